"""Keeps machine code on disk. Whatever goes wrong here costs only the time to compile again.

Each kernel is one file, named by its fingerprint, so there is no index to fall out of step and old code is
never asked for.
"""

import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
from numba.core.caching import NullCache, _cache_log
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from esp_ops.cache_files import cache_folder, read, write
from esp_ops.compiled.fingerprint import fingerprint

on_miss: list[Callable[[str], None]] = []
"""Each is told the module of a kernel that isn't in the cache, and then the cache is looked in again."""


class KernelCache(NullCache):
    """One kernel's cache, as Numba calls it. With NUMBA_DEBUG_CACHE=1 it prints what it does, and why."""

    def __init__(self, kernel: Any) -> None:
        self._kernel = kernel

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The compiled kernel for these types of arguments, or None to have Numba compile it."""
        if (compiled := self._load(signature, context)) is not None or not on_miss:
            return compiled
        for listener in tuple(on_miss):
            listener(self._kernel.py_func.__module__)
        return self._load(signature, context)

    def _load(self, signature: Any, context: Any) -> Any:
        try:
            path = self._path(signature)
            symbols, stored = pickle.loads(read(path))
            _provide(symbols, context)
            compiled = CompileResult._rebuild(context, *stored)
        except Exception as error:  # Unpickling can raise anything.
            _cache_log("[cache] %s not loaded: %r", self._kernel.__name__, error)
            return None
        _cache_log("[cache] data loaded from %r", str(path))
        return compiled

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.lifted or compiled.library.has_dynamic_globals:
            return  # Its code holds addresses that mean nothing to another process.
        try:
            path = self._path(signature)
            write(path, dumps((_needed_symbols(compiled.library), compiled._reduce())))
        except Exception as error:
            _cache_log("[cache] %s not saved: %r", self._kernel.__name__, error)
        else:
            _cache_log("[cache] data saved to %r", str(path))

    def _path(self, signature: Any) -> Path:
        if (folder := cache_folder()) is None:
            raise PermissionError("no cache folder is writable")
        name = f"{self._kernel.py_func.__module__}.{self._kernel.__name__}"
        return folder / f"{name}-{fingerprint(self._kernel, signature)}.kernel"


def _needed_symbols(library: Any) -> list[str]:
    module = library._final_module
    declared = (each.name for each in (*module.functions, *module.global_variables) if each.is_declaration)
    return [name for name in declared if not name.startswith("llvm.")]


def _provide(symbols: list[str], context: Any) -> None:
    """Loads the rest of Numba only if the code needs it, since that takes longer than loading any kernel."""
    rtsys.initialize(context)
    engine = context.codegen()._engine
    if not all(llvm.address_of_symbol(name) or engine.is_symbol_defined(name) for name in symbols):
        context.refresh()
