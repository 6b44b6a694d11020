"""Compiles numerical kernels with Numba, and keeps the machine code between runs.

Numba's own cache fails where no folder is writable, and misses a change to a kernel that another
module calls. This one falls back on further folders, and is keyed on every source file involved.
"""

import hashlib
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching

F = TypeVar("F", bound=Callable[..., Any])


def kernel(**options: Any) -> Callable[[F], F]:
    """`numba.njit`, cached, and without the GIL. Import the kernels that it calls by name."""

    def compile_lazily(function: F) -> F:
        dispatcher = numba.njit(**{"nogil": True, "error_model": "numpy", **options})(function)
        if _cache_folder() and not numba.config.DISABLE_JIT:
            dispatcher._cache = _Cache(function)
        return cast(F, dispatcher)

    return compile_lazily


@cache
def _cache_folder() -> Path | None:
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    home = os.environ.get("ESP_OPS_HOME")
    candidates = (
        os.environ.get("NUMBA_CACHE_DIR"),
        Path(__file__).parent / "__pycache__" / "kernels",
        home and Path(home).is_dir() and Path(home) / "cache" / "kernels",
        Path(user_cache).is_absolute() and Path(user_cache) / "esp-ops",
    )
    for folder in (Path(candidate) for candidate in candidates if candidate):
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                return folder
    return None


@cache
def _source_digest(module_name: str) -> str:
    """A digest of a module and, in turn, of the modules whose kernels it imports."""
    module = sys.modules[module_name]
    callees = {value.py_func.__module__ for value in vars(module).values() if hasattr(value, "py_func")}
    digest = hashlib.sha256(Path(module.__file__ or "").read_bytes())
    for callee in sorted(callees - {module_name}):
        digest.update(_source_digest(callee).encode())
    return digest.hexdigest()


class _Locator(caching._CacheLocator):
    def __init__(self, function: Callable[..., Any], file: str) -> None:
        self._py_file = file
        self._module = function.__module__

    @classmethod
    def from_function(cls, function: Callable[..., Any], file: str) -> "_Locator":
        return cls(function, file)

    def get_cache_path(self) -> str:
        return str(_cache_folder())

    def get_source_stamp(self) -> str:
        return _source_digest(self._module)

    def get_disambiguator(self) -> str:
        return self._module


class _CacheImpl(caching.CompileResultCacheImpl):
    _locator_classes = (_Locator,)


class _Cache(caching.FunctionCache):
    _impl_class = _CacheImpl

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):  # A full disk only costs the next run its compile time.
            super().save_overload(signature, compiled)
