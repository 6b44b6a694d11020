"""Keeps unattended runs from offering a password that the server has just refused."""

import hashlib
import os
import time
from contextlib import suppress
from pathlib import Path

from sqlalchemy import URL

from esp_ops.exchange.source.errors import LoginRefused

_HOURS = 12
"""Longer than a job is retried, and short enough that the next day's job finds a mended account."""


class Refusals:
    """A refused login is noted as an empty file in the home, named after the URL and its password."""

    def __init__(self, home: Path, url: URL) -> None:
        self._folder, self._url = home / "cache" / "refused-logins", url

    def check(self) -> None:
        """Raise if this run is unattended and the login was lately refused. A person may always try."""
        if not os.environ.get("ESP_OPS_UNATTENDED") or not self._folder.exists():
            return
        with suppress(OSError):
            if time.time() - self._note.stat().st_mtime < 3600 * _HOURS:
                raise LoginRefused(
                    f"the hospital's database refused this login in the last {_HOURS} hours, so it wasn't "
                    "tried again: that could lock the account. Correct the password, or run "
                    "`esp-ops doctor` once the account has been mended."
                )

    def note(self) -> None:
        with suppress(OSError):
            self._folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._note.touch()

    def forget(self) -> None:
        with suppress(OSError):
            if self._folder.exists():
                self._note.unlink()
                self._folder.rmdir()

    @property
    def _note(self) -> Path:
        """The digest is slow, and too short to single out a password."""
        login = self._url.render_as_string(hide_password=False).encode()
        return self._folder / hashlib.pbkdf2_hmac("sha256", login, b"esp-ops", 20_000, dklen=3).hex()
