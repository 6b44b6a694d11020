"""What the global options say, for the commands that need a home."""

from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path
from typing import TYPE_CHECKING

from esp_ops.model.errors import InputError

if TYPE_CHECKING:
    from esp_ops.workflows.home import Home


@dataclass(frozen=True)
class Invocation:
    """Each command finds one in `typer.Context.obj`."""

    home: Path | None
    now: str | None

    @property
    def folder(self) -> Path:
        return (self.home or Path("~/esp-ops-home")).expanduser().absolute()

    @property
    def clock(self) -> datetime | None:
        """What --now stands for, if it was given."""
        try:
            return datetime.fromisoformat(self.now) if self.now else None
        except ValueError:
            raise InputError(f"--now needs a time like 2027-01-04T06:00, not {self.now!r}") from None

    def open(self) -> "Home":
        """The home, with its configuration read. The database is opened when it is first used."""
        from esp_ops.workflows.home import Home

        return Home.open(self.folder, self.clock)


def parse_date(text: str | None, option: str) -> date | None:
    try:
        return date.fromisoformat(text) if text is not None else None
    except ValueError:
        raise InputError(f"{option} needs a date like 2027-01-04, not {text!r}") from None
