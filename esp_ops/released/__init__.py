"""Keeps every released import path working, by the table in `names`.

An old module name gives the very same module as the new one, so that its classes, and anything that a
program patches in it, are shared.
"""

import sys
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

from esp_ops.released.names import MODULES, NAMES

_ROOT = "esp_ops."
# Modules that have lost a name, and packages that have lost a module.
_DEPLETED = {old.partition(":")[0] for old in NAMES} | {old.rpartition(".")[0] for old in MODULES}


def install() -> None:
    """Teaches Python's import system the old names. Importing `esp_ops` does this."""
    if _Finder not in sys.meta_path:
        sys.meta_path.insert(0, _Finder)


class _Finder:
    @staticmethod
    def find_spec(name: str, path: Sequence[str] | None, target: Any = None) -> ModuleSpec | None:
        short = name.removeprefix(_ROOT) if name.startswith(_ROOT) else ""
        if short in MODULES:
            return ModuleSpec(name, _AliasLoader(name, _ROOT + MODULES[short]))
        spec = PathFinder.find_spec(name, path) if short in _DEPLETED else None
        if spec and spec.origin and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _ForwardingLoader(name, spec.origin)
        return spec


class _AliasLoader(SourceFileLoader):
    """Puts the module that `path` names in the old one's place."""

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[self.name] = import_module(self.path)


class _ForwardingLoader(SourceFileLoader):
    """Loads a module as usual, and has it look elsewhere for the names that it no longer holds."""

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = partial(_forward, self.name.removeprefix(_ROOT))
        super().exec_module(module)


def _forward(module: str, name: str) -> Any:
    if moved := MODULES.get(f"{module}.{name}"):
        return import_module(_ROOT + moved)
    if moved := NAMES.get(f"{module}:{name}"):
        home, _, new_name = moved.partition(":")
        return getattr(import_module(_ROOT + home), new_name)
    raise AttributeError(f"module {_ROOT + module!r} has no attribute {name!r}")
