"""How the hospital's files are read."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from esp_ops.config.section import Section
from esp_ops.model.records import fold

DateOrder = Literal["day-first", "month-first"]
Kind = Literal["waiting-list", "blocks", "emergencies", "outcomes", "history", "closures", "leave", "on-call"]
Hours = Annotated[str, Field(pattern=r"^([01]?\d|2[0-3]):[0-5]\d-(([01]?\d|2[0-3]):[0-5]\d|24:00)$")]

_SESSIONS = {"am": "08:00-12:00", "pm": "13:00-17:00", "evening": "17:00-20:00"}


class ImportSettings(Section):
    """What a file may not say for itself."""

    date_order: DateOrder | None = Field(default=None, examples=["day-first"])
    """day-first or month-first: how to read 03/06/2027 when no date in the file settles it."""
    encoding: str = Field(default="", examples=["cp1250"])
    """The code page of text files that aren't Unicode. Guessed if it isn't set."""
    block_hours: Hours = "08:00-16:00"
    """The hours of an all-day session, and of a block for which the file gives none."""
    sessions: dict[str, Hours] = Field(default={}, examples=[{"AM": "08:30-12:30", "PM": "13:30-17:30"}])
    """Each session's hours. Built in: AM 08:00-12:00, PM 13:00-17:00 and evening 17:00-20:00."""
    monday: int | None = Field(default=None, ge=0, le=2, examples=[1])
    """Monday's number, if weekdays are given as numbers."""
    columns: dict[Kind, dict[str, str]] = Field(
        default={}, examples=[{"waiting-list": {"patient_id": "Unit No"}}]
    )
    """What --map would say each time, by kind. It holds for every file and query that has the column."""
    ignore: list[str] = Field(default=[], examples=[["Pathway Status"]])
    """Columns that are never read, and never warned of."""
    aliases: dict[str, dict[str, str]] = Field(
        default={}, examples=[{"priority": {"Cat 1": "urgent"}, "specialty": {"110": "Orthopaedics"}}]
    )
    """What the hospital's own values mean, by field. The status of an outcome goes under outcome."""
    folder: str = Field(default="", examples=["inbox"])
    """A folder, relative to the home. Each job first imports the files there named after a kind."""
    whole_list: bool = False
    """Each waiting-list file is the whole list, as with --replace: a case that it lacks is withdrawn."""
    hides_booked: bool = False
    """Waiting-list files leave out cases once they are booked, so their absence means nothing."""

    def session_hours(self) -> dict[str, str]:
        """Every session's hours, by its folded name."""
        own = {fold(name): hours for name, hours in self.sessions.items()}
        hours, all_day = _SESSIONS | own, self.block_hours
        if "block_hours" not in self.model_fields_set and {"am", "pm"}.intersection(own):
            all_day = f"{hours['am'].split('-')[0]}-{hours['pm'].split('-')[1]}"
        return {"all day": all_day} | hours

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str) -> str:
        try:
            "a".encode(name or "ascii")
        except LookupError:
            raise ValueError(f"{name!r} is no encoding; use a name like cp1250") from None
        return name
