"""The commented configuration that `init` writes, generated from the settings themselves."""

import datetime as dt
import json
import re
import textwrap
from collections.abc import Iterator
from typing import Any

from pydantic import BaseModel, SecretStr
from pydantic_core import to_jsonable_python

from esp_ops.config.settings import Settings

_PREAMBLE = """\
# esp-ops runs without any edit. To change a setting, remove the # before it.
# A line that ends in "example" shows the form; the others show the default.
# A variable overrides a setting: ESP_OPS_TIMEZONE, ESP_OPS_MAIL__HOST, and so on.
"""


def sample_configuration(chosen: dict[str, Any]) -> str:
    """Every setting with its comment. Those in `chosen`, by dotted name, are switched on."""
    return _PREAMBLE + "\n".join(_table(Settings, "", chosen)) + "\n"


def _table(model: type[BaseModel], prefix: str, chosen: dict[str, Any]) -> Iterator[str]:
    tables = {name: f for name, f in model.model_fields.items() if isinstance(f.default, BaseModel)}
    for name, field in model.model_fields.items():
        if name in tables:
            continue
        yield ""
        yield from _comment(field.description)
        if prefix + name in chosen:
            yield f"{name} = {_toml(chosen[prefix + name])}"
        elif field.examples:
            yield f"# {name} = {_toml(field.examples[0])}  # example"
        else:
            yield f"# {name} = {_toml(field.get_default(call_default_factory=True))}"
    for name, field in tables.items():
        yield f"\n\n[{prefix}{name}]"
        yield from _comment(field.description or type(field.default).__doc__)
        yield from _table(type(field.default), f"{prefix}{name}.", chosen)


def _comment(text: str | None) -> list[str]:
    return textwrap.wrap(" ".join((text or "").split()), 100, initial_indent="## ", subsequent_indent="## ")


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        keys = (key if re.fullmatch(r"[\w-]+", key, re.ASCII) else _toml(key) for key in value)
        pairs = ", ".join(f"{key} = {_toml(item)}" for key, item in zip(keys, value.values(), strict=True))
        return f"{{ {pairs} }}" if pairs else "{}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, dt.date):
        return value.isoformat()
    if value is None or isinstance(value, SecretStr):
        return '""'
    return json.dumps(to_jsonable_python(value), ensure_ascii=False)
