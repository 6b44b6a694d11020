"""Times, dates and amounts as staff read them."""

import datetime as dt
import re
from collections.abc import Iterable
from dataclasses import dataclass
from zoneinfo import ZoneInfo

from esp_ops.config.settings import Settings
from esp_ops.model.dates import long_date as long_date
from esp_ops.model.dates import plain_date as plain_date
from esp_ops.model.dates import short_date as short_date
from esp_ops.model.records import fold
from esp_ops.model.report import Report
from esp_ops.model.schedule import DatedBlock


@dataclass(frozen=True, slots=True)
class Clock:
    """Writes any moment in hospital time."""

    zone: ZoneInfo
    twelve_hours: bool

    @classmethod
    def of(cls, settings: Settings) -> "Clock":
        return cls(settings.zone, settings.reports.clock == "12h")

    def date(self, moment: dt.datetime) -> dt.date:
        return moment.astimezone(self.zone).date()

    def time(self, moment: dt.datetime, on: dt.date | None = None) -> str:
        """With its weekday if it isn't `on` that day, and its zone in the hour that the clocks repeat."""
        local = moment.astimezone(self.zone)
        text = f"{local.hour % 12 or 12}:{local:%M} {_half(local)}" if self.twelve_hours else f"{local:%H:%M}"
        if local.replace(fold=0).utcoffset() != local.replace(fold=1).utcoffset():
            text += f" {local.tzname()}"
        return text if on in (None, local.date()) else f"{local:%a} {text}"

    def span(self, start: dt.datetime, end: dt.datetime, on: dt.date | None = None) -> str:
        first, last = self.time(start, on), self.time(end, on and self.date(start))
        if start.timestamp() == end.timestamp():
            return first
        if self.twelve_hours and first[-3:] == last[-3:] and self.date(start) == self.date(end):
            first = first.removesuffix(" am").removesuffix(" pm")
        return f"{first}–{last}"

    def hour(self, moment: dt.datetime) -> str:
        local = moment.astimezone(self.zone)
        return f"{local.hour % 12 or 12}{_half(local)}" if self.twelve_hours else f"{local:%H}"

    def stamp(self, moment: dt.datetime) -> str:
        return f"{short_date(self.date(moment))} {self.date(moment).year}, {self.time(moment)}"

    def changes_during(self, block: DatedBlock) -> bool:
        return block.start.astimezone(self.zone).utcoffset() != block.end.astimezone(self.zone).utcoffset()


def _half(local: dt.datetime) -> str:
    return "am" if local.hour < 12 else "pm"


def length(minutes: float) -> str:
    hours, rest = divmod(round(minutes), 60)
    return joined(hours and f"{hours} h", (rest or not hours) and f"{rest} min", by=" ")


def chance(share: float) -> str:
    """Simulation can't show that something is impossible or certain."""
    return "<1%" if share < 0.005 else ">99%" if share > 0.995 else f"{share:.0%}"


def count(number: int, one: str, many: str = "") -> str:
    return f"{number:,} {one if number == 1 else many or one + 's'}"


def article(words: str) -> str:
    """ "a" or "an", by sound: a Urology list, an Upper GI list, an HPB list."""
    spelled_out = re.match(r"[FHLMNRSX][^\WAEIOUYa-z]*\b", words)
    vowel = re.match(r"(?!eu|u[^\Waeiou][aeiou])[aeiouàáâäåæèéêëíîóôöøúü]", words, re.IGNORECASE)
    return "an" if spelled_out or vowel else "a"


def located(block: DatedBlock) -> str:
    """The room, with its site unless the room's name already gives that."""
    return joined(block.place, fold(block.site) not in fold(block.place) and f"({block.site})", by=" ")


def joined(*parts: object, by: str = " · ") -> str:
    """The parts that aren't empty."""
    return by.join(str(part) for part in parts if part)


def sessions(blocks: Iterable[DatedBlock]) -> int:
    """How many blocks of the timetable these are, since one that is interrupted runs in parts."""
    return len({block.whole for block in blocks})


def period(report: Report) -> str:
    return ("Week of " if report.kind == "week" else "") + long_date(report.period)


def is_revision(report: Report) -> bool:
    return not report.is_draft and (report.version > 1 or bool(report.week_version))


def edition(report: Report) -> str:
    """Which version this is, and which it replaces."""
    if report.is_draft:
        return "draft, not issued"
    if report.version > 1:
        return f"version {report.version}, replaces version {report.version - 1}"
    if report.week_version:
        return f"version 1, replaces this day of week plan version {report.week_version}"
    return "version 1, first issue"


def office_edition(report: Report) -> str:
    """A list of calls adds to the one before, so it must not say that it replaces it."""
    return f"with version {report.version} of the week's plan"


def in_natural_order(name: str) -> list[str]:
    """A sort key that puts Theatre 2 before Theatre 10."""
    return [part.zfill(12) if part.isdigit() else part for part in re.split(r"(\d+)", fold(name))]
