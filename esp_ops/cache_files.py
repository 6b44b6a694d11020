"""The folder of compiled code: kernels, and the built-in templates. It holds nothing about any patient.

A file appears whole or not at all, and carries a checksum against later damage.
"""

import hashlib
import os
import time
import uuid
from contextlib import suppress
from functools import cache
from pathlib import Path

_CHECKSUM_BYTES = hashlib.sha256().digest_size
_KEPT_SECONDS = 30 * 24 * 3600
"""A weekly job's kernels outlast a few weeks' break."""
_KEPT_BYTES = 200 * 2**20
"""Room for several versions of every kernel."""
_OWN_FILES = ("*.kernel", "*.kernel.*.part", "*.template", "*.template.*.part", "*-esp_ops.*.nb[ic]")
"""Ours, writes that were cut short, and the files of release 0.1.0. The folder may hold others' too."""


@cache
def cache_folder() -> Path | None:
    """The first of the usual places that is writable, if any is."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    home = os.environ.get("ESP_OPS_HOME")
    candidates = (
        os.environ.get("NUMBA_CACHE_DIR"),
        Path(__file__).parent / "__pycache__" / "kernels",
        home and os.path.isdir(home) and Path(home) / "cache" / "kernels",  # noqa: PTH112
        Path(user_cache).is_absolute() and Path(user_cache) / "esp-ops",
    )
    for folder in (Path(candidate) for candidate in candidates if candidate):
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                return folder
    return None


def read(path: Path) -> bytes:
    """Raises if the file is missing or damaged."""
    stored = path.read_bytes()
    checksum, contents = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
    if checksum != _checksum(path, contents):
        raise ValueError(f"{path} is damaged")
    with suppress(OSError):
        os.utime(path)  # This marks it as still in use.
    return contents


def write(path: Path, contents: bytes) -> None:
    _prune(path.parent)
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
