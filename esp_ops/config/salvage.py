"""Reads what it can of settings that are wrong: enough to tell someone so."""

import codecs
import re
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic_settings import EnvSettingsSource, SettingsError

from esp_ops.config.mail import MailSettings, split_commas
from esp_ops.config.operations import MonitoringSettings
from esp_ops.config.secret_files import with_secrets
from esp_ops.config.settings import CONFIG_FILE, Settings, host_timezone
from esp_ops.model.errors import InputError

_ROUTE = ("host", "port", "security", "ca_file", "username", "password", "oauth", "allowed_domains")
"""If one of these is wrong, nothing is mailed: a guess might send a secret to the wrong place."""
_TRIMMINGS = ("sender", "subject_prefix", "timeout")


def salvage_settings(folder: Path) -> Settings:
    """The administrators' mail and the failure ping, as far as they are right. The rest has its defaults."""
    values, variables = _readable_lines(folder / CONFIG_FILE), {}
    with suppress(InputError, OSError):
        with_secrets(values, folder)
    with suppress(SettingsError):
        variables = EnvSettingsSource(Settings)()
    mail, monitoring = (_merged(values.get(name), variables.get(name)) for name in ("mail", "monitoring"))
    usable: dict[str, Any] = {"timezone": host_timezone()}
    if isinstance(hospital := (values | variables).get("hospital"), str):
        usable["hospital"] = hospital
    with suppress(ValidationError):
        usable["monitoring"] = MonitoringSettings(failure_url=monitoring.get("failure_url", ""))
    with suppress(ValidationError):
        usable["mail"] = _mail(mail)
    return Settings.model_construct(**usable)


def _mail(values: dict[str, Any]) -> MailSettings:
    kept = {name: values[name] for name in _ROUTE if name in values}
    mail, addresses = MailSettings(**kept), split_commas(values.get("administrators"))
    for name in values.keys() & _TRIMMINGS:
        with suppress(ValidationError):
            mail = MailSettings(**kept, **{name: values[name]})
            kept[name] = values[name]
    for address in addresses if isinstance(addresses, list) else ():
        with suppress(ValidationError):
            mail = MailSettings(**kept, administrators=[*mail.administrators, address])
    return mail


def _merged(*tables: Any) -> dict[str, Any]:
    merged: dict[str, Any] = {}
    for table in tables:
        for name, value in table.items() if isinstance(table, dict) else ():
            merged[name] = _merged(merged.get(name), value) if isinstance(value, dict) else value
    return merged


def _readable_lines(path: Path) -> dict[str, Any]:
    """Each table is read by itself, and without the lines that spoil it."""
    try:
        raw = path.read_bytes()
    except OSError:
        return {}
    is_wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = raw.decode("utf-16" if is_wide else "utf-8-sig", errors="replace").replace("\xa0", " ")
    return _merged(*(_table(part.splitlines()) for part in re.split(r"(?m)^(?=[ \t]*\[)", text)))


def _table(lines: list[str]) -> dict[str, Any]:
    """The settings among these lines that are valid TOML."""
    good: list[str] = []
    pending: list[str] = []
    for line in lines:
        # A value may span lines, so those that don't parse yet are kept until another setting begins.
        pending = [line] if re.match(r"\s*[\w.-]+\s*=", line) else [*pending, line]
        with suppress(tomllib.TOMLDecodeError):
            tomllib.loads("\n".join(good + pending))
            good, pending = good + pending, []
    if lines and lines[0].lstrip().startswith("[") and good[:1] != lines[:1]:
        return {}  # Its heading is what is wrong.
    return tomllib.loads("\n".join(good))
