"""Instances and plans as JSON files. The keys are the model's field names, and defaults are left out."""

import dataclasses
import difflib
import json
import math
from collections import Counter
from collections.abc import Mapping
from enum import Enum, EnumType
from functools import cache
from pathlib import Path
from types import UnionType
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

from esp_ops.exchange import instance_limits as limits
from esp_ops.model.costs import Costs
from esp_ops.model.durations import Duration
from esp_ops.model.errors import InputError
from esp_ops.model.instance import Case, Emergencies, Instance, Rules, Stay
from esp_ops.model.plan import Plan

T = TypeVar("T")

_ALWAYS_WRITTEN = {field.name for field in dataclasses.fields(Costs)} | {"rate", "mean", "sd"}
_FALLBACKS: dict[type, dict[str, Any]] = {Instance: {"emergencies": Emergencies()}, Plan: {"method": ""}}
_SIGNED = {(Stay, "after"), (Rules, "beds_from")}
"""The whole numbers that may be negative."""


def read_instance(path: Path) -> Instance:
    return _read(Instance, path)


def read_plan(path: Path) -> Plan:
    return _read(Plan, path)


def to_json(value: Instance | Plan, **extra: object) -> str:
    """The file's text, with a line for each block, case or booking. `extra` adds keys at the top."""
    entries = []
    for key, part in {**extra, **_encode(value)}.items():
        if isinstance(part, list) and part:
            text = "[\n  " + ",\n  ".join(json.dumps(item) for item in part) + "\n ]"
        else:
            text = json.dumps(part)
        entries.append(f" {json.dumps(key)}: {text}")
    return "{\n" + ",\n".join(entries) + "\n}\n"


def _read(kind: type[T], path: Path) -> T:
    try:
        with path.open("rb") as file:
            raw = file.read(limits.MOST_BYTES + 1)
        if len(raw) > limits.MOST_BYTES:
            raise InputError(f"it is larger than the limit of {limits.MOST_BYTES // 2**20} MB")
        # Given bytes, `json` tells UTF-8, UTF-16 and UTF-32 apart, with or without a byte-order mark.
        read = _decode(kind, json.loads(raw, object_pairs_hook=_unique_keys), "")
        if isinstance(read, Instance):
            limits.check_size(read)
        return read
    except OSError as error:
        cause = error.strerror
    except UnicodeDecodeError:
        cause = "it isn't Unicode text; save it as UTF-8"
    except json.JSONDecodeError as error:
        cause = f"line {error.lineno}, column {error.colno} isn't valid JSON: {error.msg}"
    except (RecursionError, OverflowError):
        cause = "it is nested too deeply, or holds too large a number"
    except ValueError as error:
        cause = str(error)
    raise InputError(f"{path}: {cause}")


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    entries = dict(pairs)
    if len(entries) < len(pairs):
        repeated = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise InputError(f"the key {repeated!r} stands twice in one object")
    return entries


def _decode(kind: Any, value: Any, where: str) -> Any:
    """`value` as the type `kind`. `where` is its place in the file, such as `cases[3].mu`."""
    origin, arguments = get_origin(kind), get_args(kind)
    if origin is UnionType:
        return None if value is None else _decode(arguments[0], value, where)
    if origin in (tuple, frozenset):
        _expect(isinstance(value, list), where, "a list")
        return origin(_decode(arguments[0], item, f"{where}[{n}]") for n, item in enumerate(value))
    if origin is Mapping:
        _expect(isinstance(value, dict), where, "an object")
        return {key: _decode(arguments[1], item, f"{where}.{key}") for key, item in value.items()}
    if dataclasses.is_dataclass(kind):
        return _decode_record(kind, value, where)
    return _decode_scalar(kind, value, where)


def _decode_scalar(kind: Any, value: Any, where: str) -> Any:
    if isinstance(kind, EnumType):
        names = [name.lower() for name in kind.__members__]
        _expect(value in names, where, f"one of {', '.join(names)}")
        return kind[value.upper()]
    if kind is bool:
        _expect(isinstance(value, bool), where, "true or false")
    elif kind is str:
        _expect(type(value) in (str, int), where, "text")
    else:
        _expect(type(value) in (int, float) and math.isfinite(value), where, "a number, without quotes")
        _expect(kind is float or (value >= 0 and value == int(value)), where, "a whole number from 0 up")
    return kind(value)


def _decode_signed(kind: Any, value: Any, where: str) -> Any:
    _expect(_decode_scalar(float, value, where).is_integer(), where, "a whole number")
    return kind(value)


def _decode_record(kind: Any, value: Any, where: str) -> Any:
    _expect(isinstance(value, dict), where, "an object")
    types, place = _field_types(kind), where or "the file"
    _refuse_misspellings(value, types, place)
    fields = dict(_FALLBACKS.get(kind, {}))
    for name in types.keys() & value.keys():
        inner = f"{where}.{name}".lstrip(".")
        limits.check_field(kind, name, value[name], inner)
        decode = _decode_signed if (kind, name) in _SIGNED else _decode
        fields[name] = decode(types[name], value[name], inner)
    optional = {
        field.name for field in dataclasses.fields(kind) if _default(field) is not dataclasses.MISSING
    }
    if missing := [name for name in types if name not in fields and name not in optional]:
        raise InputError(f"{place} lacks {', '.join(map(repr, missing))}")
    try:
        if kind is Case:
            fields["duration"] = Duration(fields.pop("mu"), fields.pop("sigma"))
        return kind(**fields)
    except InputError as error:
        raise InputError(f"{where}: {error}" if where else str(error)) from None


def _refuse_misspellings(value: dict[str, Any], types: dict[str, Any], place: str) -> None:
    """A file may carry keys of its own, but a misspelt cost or rule must not be dropped in silence."""
    for key in sorted(value.keys() - types.keys()):
        if meant := difflib.get_close_matches(key.strip().lower(), types.keys() - value.keys(), 1, 0.8):
            raise InputError(f"{place} has the unknown key {key!r}; did you mean {meant[0]!r}?")


def _expect(holds: bool, where: str, what: str) -> None:
    if not holds:
        raise InputError(f"{where or 'the file'} must be {what}")


@cache
def _field_types(kind: type) -> dict[str, Any]:
    types = get_type_hints(kind)
    if types.pop("duration", None):
        types |= get_type_hints(Duration)
    return types


def _default(field: dataclasses.Field[Any]) -> Any:
    return field.default if field.default_factory is dataclasses.MISSING else field.default_factory()


def _encode(value: Any) -> Any:
    if dataclasses.is_dataclass(value):
        record: dict[str, Any] = {}
        for field in dataclasses.fields(value):
            part = getattr(value, field.name)
            if isinstance(part, Duration):
                record |= _encode(part)
            elif field.name in _ALWAYS_WRITTEN or part != _default(field):
                record[field.name] = _encode(part)
        return record
    if isinstance(value, Mapping):
        return {key: _encode(item) for key, item in value.items()}
    if isinstance(value, tuple | frozenset):
        return [_encode(item) for item in (value if isinstance(value, tuple) else sorted(value))]
    return value.name.lower() if isinstance(value, Enum) else value
