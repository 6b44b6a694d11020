"""Keeps the built-in templates compiled between runs. Whatever goes wrong costs only the time to compile."""

import hashlib
import sys
from contextlib import suppress
from importlib.resources import files
from pathlib import Path

import jinja2
from jinja2.bccache import Bucket

from esp_ops.cache_files import cache_folder, read, write

_TOOLS = sys.version, jinja2.__version__, files(__package__).joinpath("templating.py").read_bytes()
"""What decides a template's code, beside its source. That module chooses the options, such as escaping."""


class TemplateCache(jinja2.BytecodeCache):
    def load_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError, ValueError):
            bucket.bytecode_from_string(read(_path(bucket)))

    def dump_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError):
            write(_path(bucket), bucket.bytecode_to_string())


def _path(bucket: Bucket) -> Path:
    if (folder := cache_folder()) is None:
        raise PermissionError("no cache folder is writable")
    digest = hashlib.sha256(repr((_TOOLS, bucket.key, bucket.checksum)).encode()).hexdigest()
    return folder / f"{digest[:32]}.template"
