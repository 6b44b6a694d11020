"""Secrets kept in files, each named after its setting: `mail.password`, `database_url`, `source.url`."""

import os
from pathlib import Path
from typing import Any

from esp_ops.model.errors import InputError

_WITH_SECRETS = ("database_url", "mail", "monitoring", "source")
_ENDINGS = ("password", "url", "secret")


def with_secrets(values: dict[str, Any], home: Path) -> dict[str, Any]:
    """The configuration file's values, overridden by the home's secrets/ and then by systemd credentials."""
    credentials = os.environ.get("CREDENTIALS_DIRECTORY")
    for folder in (home / "secrets", *([Path(credentials)] if credentials else [])):
        for path in sorted(folder.iterdir()) if folder.is_dir() else ():
            if path.name.partition(".")[0] in _WITH_SECRETS and path.name.endswith(_ENDINGS):
                secret = _read(path)
                if not secret and path.name.endswith("pdf_password"):
                    raise InputError(f"the secret {path} is empty, so it would encrypt nothing")
                _put(values, path.name.split("."), secret)
    return values


def _read(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8-sig").rstrip("\r\n")
    except OSError as error:
        raise InputError(f"the secret {path} can't be read: {error.strerror}") from None
    except UnicodeDecodeError:
        raise InputError(f"the secret {path} isn't UTF-8 text") from None


def _put(table: Any, keys: list[str], secret: str) -> None:
    if not isinstance(table, dict):
        return  # Validation names the setting that should have been a table.
    if len(keys) == 1:
        table[keys[0]] = secret
    else:
        _put(table.setdefault(keys[0], {}), keys[1:], secret)
