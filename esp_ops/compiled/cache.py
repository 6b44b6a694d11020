"""Keeps machine code on disk. Whatever goes wrong here costs only the time to compile again.

Each kernel is one file, named by its fingerprint, so there is no index to fall out of step and old code is
never asked for. A file appears whole or not at all, and carries a checksum against later damage.
"""

import hashlib
import os
import pickle
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
from numba.core.caching import NullCache, _cache_log
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from esp_ops.compiled.fingerprint import fingerprint

_CHECKSUM_BYTES = hashlib.sha256().digest_size
_KEPT_SECONDS = 30 * 24 * 3600
"""A weekly job's kernels outlast a few weeks' break."""
_KEPT_BYTES = 200 * 2**20
"""Room for several versions of every kernel."""
_OWN_FILES = ("*.kernel", "*.kernel.*.part", "*-esp_ops.*.nb[ic]")
"""Kernels, writes that were cut short, and the files of release 0.1.0. The folder may hold others' too."""

on_miss: list[Callable[[str], None]] = []
"""Each is told the module of a kernel that isn't in the cache, and then the cache is looked in again."""


@cache
def cache_folder() -> Path | None:
    """The first of the usual places that is writable, if any is."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    home = os.environ.get("ESP_OPS_HOME")
    candidates = (
        os.environ.get("NUMBA_CACHE_DIR"),
        Path(__file__).parents[1] / "__pycache__" / "kernels",
        home and os.path.isdir(home) and Path(home) / "cache" / "kernels",  # noqa: PTH112
        Path(user_cache).is_absolute() and Path(user_cache) / "esp-ops",
    )
    for folder in (Path(candidate) for candidate in candidates if candidate):
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                return folder
    return None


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
            symbols, stored = pickle.loads(_read(path))
            _provide(symbols, context)
            compiled = CompileResult._rebuild(context, *stored)
        except Exception as error:  # Unpickling can raise anything.
            _cache_log("[cache] %s not loaded: %r", self._kernel.__name__, error)
            return None
        with suppress(OSError):
            os.utime(path)  # This marks it as still in use.
        _cache_log("[cache] data loaded from %r", str(path))
        return compiled

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.lifted or compiled.library.has_dynamic_globals:
            return  # Its code holds addresses that mean nothing to another process.
        try:
            path = self._path(signature)
            _prune(path.parent)
            _write(path, dumps((_needed_symbols(compiled.library), compiled._reduce())))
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


def _read(path: Path) -> bytes:
    stored = path.read_bytes()
    checksum, contents = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
    if checksum != _checksum(path, contents):
        raise ValueError(f"{path} is damaged")
    return contents


def _write(path: Path, contents: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)  # The folder may be deleted at any time.
    part = path.with_name(f"{path.name}.{uuid.uuid4().hex}.part")
    try:
        part.write_bytes(_checksum(path, contents) + contents)
        part.replace(path)
    finally:
        part.unlink(missing_ok=True)


def _checksum(path: Path, contents: bytes) -> bytes:
    """It covers the name too, so that a sound file under another's name is refused."""
    return hashlib.sha256(path.name.encode() + contents).digest()


@cache
def _prune(folder: Path) -> None:
    """Once in a process, deletes the files that have long been unused, and the oldest beyond the limit."""
    found = []
    for pattern in _OWN_FILES:
        for path in folder.glob(pattern):
            with suppress(OSError):  # Another process may be pruning too.
                status = path.stat()
                found.append((status.st_mtime, status.st_size, path))
    kept = 0
    for used, size, path in sorted(found, reverse=True):
        kept += size
        if kept > _KEPT_BYTES or used < time.time() - _KEPT_SECONDS:
            with suppress(OSError):
                path.unlink()
