"""The reader of each field's cells, with the hospital's aliases, classes and session hours."""

import datetime as dt
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

from esp_ops.config.settings import Settings
from esp_ops.exchange.tables.fields import meanings
from esp_ops.exchange.tables.headers import columns
from esp_ops.exchange.tables.table import Table
from esp_ops.exchange.tables.values import amounts, cells, day_parts
from esp_ops.exchange.tables.values.cells import BadCell, UnknownWord, text
from esp_ops.exchange.tables.values.dates import NO_END, DateReader, is_time_of_day, placeholder, span_ends
from esp_ops.exchange.tables.values.week import weekdays
from esp_ops.exchange.tables.words import phrases, vocabulary
from esp_ops.model.errors import InputError
from esp_ops.model.records import fold, patient_key

Reader = Callable[[object], Any]

_MOMENTS = ("started_at", "ended_at", "arrived_at", "booked_at")
DATED = (
    *("birth_date", "listed_on", "due_on", "earliest_on", "removed_on", "died_on", "booked_on", "arrived_on"),
    *("date", "until", "valid_from", "valid_until", "returns_on", "latest_on", "latest_start", *_MOMENTS),
    *("reinstated_on", "unavailable", "unavailable_from", "unavailable_until"),
)
"""The fields whose cells may hold dates."""
IDS = ("case_id", "patient_id", "block_id", "surgeon", "room", "second_surgeon", "covered_by", "booked_room")

_TEXTS: dict[str, Reader] = {
    **dict.fromkeys(IDS, cells.identifier),
    **dict.fromkeys(("specialty", "patient_name", "first_name", "surname", "procedure", "ward"), text),
    **dict.fromkeys(("anaesthetic", "reason", "site"), text),
    "notes": cells.paragraphs,
}
# "TBC" must not come to mean routine, ready or waiting.
_NEVER_BLANK = ("priority", "urgency", "ready", "status")
_EPOCH = re.compile(r"1970-01-01|0?1[./-]0?1[./-]1970")
_DITTO = ('"', "''", "〃", "”", '-"-', "ditto", "Ditto")
_UNSURE = ("tbc", "tbd", "tba", "unknown", "?")
_MOSTLY_DIFFERENT = ("case_id", "patient_id", "patient_name", "started_at", "ended_at")
_STATUS_ALIASES = {
    "outcomes": "outcome",
    "blocks": "block_status",
    "closures": "closure_status",
    "leave": "leave_status",
}
_ALSO_ALIASED_AS = {
    "urgency": "priority",
    "second_surgeon": "surgeon",
    "covered_by": "surgeon",
    "booked_room": "room",
}


@dataclass
class Readers:
    kind: str
    table: Table
    settings: Settings
    dates: DateReader

    def __post_init__(self) -> None:
        known = {*_STATUS_ALIASES.values(), *(name for fields in columns.FIELDS.values() for name in fields)}
        if unknown := sorted(set(self.settings.imports.aliases) - known):
            raise InputError(
                f"aliases under [imports] in the configuration: there is no field {unknown[0]!r}."
            )

    def of(self, key: str, index: int) -> Reader:
        """Reads the cells of a column as this field. Gives None for an empty one."""
        name = _STATUS_ALIASES.get(self.kind, key) if key == "status" else key
        given = self.settings.imports.aliases
        own = given.get(_ALSO_ALIASED_AS.get(key, name), {}) | given.get(name, {})
        aliases = vocabulary.codes(self.table.header[index]) | {fold(value): own[value] for value in own}
        is_text, meant = key in _TEXTS, self._reader(key, index)

        def read(cell: object) -> Any:
            written = text(cell)
            if aliases and fold(written) in aliases:
                cell = written = aliases[fold(written)]
            if not written:
                return None
            if written[0] in "#E" and cells.is_error(written):
                raise BadCell("is a spreadsheet's error, not a value")
            if written in _DITTO:
                raise BadCell("is a ditto mark; write the value out")
            if is_text:
                return meant(cell) or None
            if key in ("died_on", "removed_on") and written.casefold() in _UNSURE:
                raise BadCell("leaves it open whether the patient is still waiting")
            if key in ("until", "returns_on") and written.casefold() in _UNSURE:
                raise BadCell("leaves the last day open; give the latest that it may be")
            try:
                return None if key not in _NEVER_BLANK and cells.is_blank(written) else meant(cell)
            except UnknownWord as error:
                raise UnknownWord(
                    f'{error}; to say what it means, add aliases.{name}."VALUE" = "MEANING" under [imports]'
                ) from None

        if key in _MOSTLY_DIFFERENT:
            return read
        remembered = lru_cache(maxsize=2**16)(read)
        return lambda cell: remembered(cell) if type(cell) is str else read(cell)

    def _reader(self, key: str, index: int) -> Reader:
        title, dates = self.table.header[index], self.dates
        if key in IDS and _all_written_as_floats(self.table.column(index)):
            return lambda cell: text(cell).removesuffix(".0").removesuffix(",0")
        if key in DATED:
            return partial(self._dated, key, self._date_reader(key, title))
        unit = columns.minutes_per_unit(title)
        clocked = re.search(r"\bh{1,2}[.,:]? ?mm\b", title, re.I)
        minutes = partial(_clocked, form=clocked[0] if clocked else "")
        readers: dict[str, Reader] = {
            **_TEXTS,
            **dict.fromkeys(("start", "end"), dates.time),
            **dict.fromkeys(("needs", "capabilities"), cells.items),
            **dict.fromkeys(
                ("priority", "urgency"), partial(meanings.classes, self.kind, self.settings, title)
            ),
            "case_id": _case_id,
            **dict.fromkeys(("surgeon", "second_surgeon", "covered_by"), meanings.surgeon),
            "patient_id": lambda cell: patient_key(known := cells.identifier(cell)) and known,
            "alerts": lambda cell: (
                None if cells.says_none(cell) else title if cells.answer(cell) else text(cell)
            ),
            "stay_days": partial(amounts.stay, unit=1 / 24 if unit == 60 else 1),
            "icu_days": partial(_icu_days, unit=1 / 24 if unit == 60 else 1),
            "nights_before": amounts.nights_before,
            "short_notice": cells.short_notice,
            "max_cases": amounts.count,
            "session": self._session,
            "breaks": partial(day_parts.breaks, dates=dates),
            "duration_min": lambda cell: amounts.duration(minutes(cell), unit),
            "duration_sd": lambda cell: amounts.spread(minutes(cell), unit),
            "estimate_min": lambda cell: amounts.spread(minutes(cell), unit) or None,
            "start_within": partial(_minutes_within, unit=unit),
            "side": partial(cells.side, languages=self.table.languages),
            "ready": partial(meanings.readiness, title),
            "position": cells.position,
            "status": partial(meanings.status, self.kind, title),
            "non_clinical": cells.non_clinical,
            "cycle_week": cells.cycle_week,
            "week_of_month": cells.weeks_of_month,
            "emergency": cells.urgency,
            "emergency_only": cells.yes_or_no,
        }
        return self._weekday_reader(index) if key == "weekday" else readers[key]

    def _date_reader(self, key: str, title: str) -> Reader:
        dates = self.dates
        if key in ("removed_on", "died_on") and gives_reasons(title):
            return lambda cell: not (cells.says_none(cell) or re.match("not remov", text(cell), re.I)) or None
        if self.kind in columns.SPANS and key in ("date", "until"):
            return partial(_day_or_span, dates) if key == "date" else dates.day_or_moment
        readers: dict[str, Reader] = {
            **dict.fromkeys(_MOMENTS, dates.moment),
            **dict.fromkeys(("booked_on", "arrived_on"), dates.day_or_moment),
            "birth_date": dates.birth_date,
            "unavailable": dates.spans,
            "latest_start": partial(day_parts.deadline, dates=dates),
        }
        return readers.get(key, dates.date)

    def _dated(self, key: str, read: Reader, cell: object) -> Any:
        if key in ("removed_on", "died_on", "booked_on") and (said := cells.answer(cell)) is not None:
            if said and key == "booked_on":
                raise BadCell("isn't a date like 2027-01-04")
            return said or None
        if key == "reinstated_on" and (said := cells.answer(cell)) is not None:
            return NO_END if said else None
        if key in ("removed_on", "died_on") and text(cell)[0].isalpha():
            if vocabulary.meaning("staying", text(cell)):
                return None
            if phrases.standing(text(cell)) in ("died", key.removesuffix("_on")):
                return True
        marker = placeholder(cell)
        if not marker and key != "birth_date" and _EPOCH.match(text(cell)):
            marker = "none"
        if not marker or (key in (*_MOMENTS, "latest_start") and is_time_of_day(cell)):
            return read(cell)
        return NO_END if marker == "never" and key in ("until", "returns_on", "unavailable_until") else None

    def _weekday_reader(self, index: int) -> Reader:
        said = {word for cell in self.table.distinct(index) for word in vocabulary.words(text(cell))}
        names, monday = vocabulary.weekdays_among(said, self.table.languages), self.settings.imports.monday
        names = vocabulary.initials_among(said) or names
        with_session = "session" in self.table.columns
        return lambda cell: weekdays(
            day_parts.split_session(text(cell))[0] if with_session else cell, monday, names
        )

    def _session(self, cell: object) -> tuple[str, day_parts.Hours] | BadCell | None:
        """An unknown session matters only in a row that has no times, so the fault is handed on."""
        if self.table.columns.get("session") == self.table.columns.get("weekday"):
            cell = day_parts.split_session(text(cell))[1]
        try:
            return day_parts.session(cell, self.dates, self.settings.imports.session_hours())
        except UnknownWord as error:
            return BadCell(f"{error}; give its hours in sessions under [imports]")
        except BadCell as error:
            return error


def _all_written_as_floats(column: Iterable[object]) -> bool:
    """Whether a program took a whole column of ids for numbers, and wrote 7 as 7.0."""
    return all(re.fullmatch(r"\d+[.,]0", written) for written in map(text, column) if written)


def gives_reasons(title: str) -> bool:
    return bool(re.search("reason|cause|grund|motif|motivo|reden|arsak", vocabulary.plain(title)))


def _case_id(cell: object) -> str:
    known = cells.identifier(cell)
    if known.casefold() in _UNSURE:
        raise BadCell("is a placeholder, not an id")
    return known


def _clocked(cell: object, form: str) -> object:
    """A duration under a header that says hh.mm or the like. Under hh:mm, a bare 120 is still minutes."""
    is_minutes = not form or (":" in form and re.fullmatch(r"[1-9]\d*", text(cell)))
    return cell if is_minutes else amounts.clock_duration(cell)


def _icu_days(cell: object, unit: float) -> int:
    """True, which counts as one day, if the cell says only that a bed is needed."""
    return True if not text(cell).isdigit() and cells.answer(cell) else amounts.stay(cell, unit)


def _minutes_within(cell: object, unit: float) -> float:
    length = day_parts.span(cell)
    if length is None and not re.fullmatch(r"\d{1,6}(\.\d+)?", text(cell)):
        raise BadCell("isn't a length of time like 6 hrs")
    return float(text(cell)) * unit if length is None else length.total_seconds() / 60


def _day_or_span(dates: DateReader, cell: object) -> dt.date | tuple[dt.date, dt.date]:
    ends = span_ends(text(cell))
    if len(ends) != 2:
        return dates.day_or_moment(cell)
    try:
        return dates.day_or_moment(ends[0]), dates.day_or_moment(ends[1])
    except BadCell as error:
        raise type(error)("isn't a range of two whole dates, like 2027-01-04 to 2027-01-08") from None
