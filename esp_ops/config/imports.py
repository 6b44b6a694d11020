"""How the hospital's files are read."""

from typing import Literal

from pydantic import Field, field_validator

from esp_ops.config.section import Section

DateOrder = Literal["day-first", "month-first"]


class ImportSettings(Section):
    """What a file may not say for itself."""

    date_order: DateOrder | None = Field(default=None, examples=["day-first"])
    """day-first or month-first: how to read 03/06/2027 when no date in the file settles it."""
    encoding: str = Field(default="", examples=["cp1250"])
    """The code page of text files that aren't Unicode. Guessed if it isn't set."""
    block_hours: str = Field(default="08:00-16:00", pattern=r"^\d\d?:\d\d-\d\d?:\d\d$")
    """The hours of a block in a room by weekday grid, where its cell gives none."""
    monday: int | None = Field(default=None, ge=0, le=2, examples=[1])
    """Monday's number, if weekdays are given as numbers."""

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str) -> str:
        try:
            "a".encode(name or "ascii")
        except LookupError:
            raise ValueError(f"{name!r} is no encoding; use a name like cp1250") from None
        return name
