"""Makes cases, elective or emergency, from the values in a row."""

import datetime as dt
import math
from collections.abc import Sequence
from dataclasses import fields, replace

from esp_ops.config.settings import Settings
from esp_ops.exchange.tables.parsed import BadRow, Values
from esp_ops.exchange.tables.values.amounts import LONGEST_CASE
from esp_ops.exchange.tables.values.dates import NO_END
from esp_ops.exchange.tables.words.vocabulary import words
from esp_ops.model.records import CaseRecord, ListingRecord, fold

LISTING_FIELDS = frozenset(("status", "removed_on", "died_on", "booked_on", "booked_at", "booked_room"))
_NOT_OF_THE_CASE = LISTING_FIELDS | {
    "first_name",
    "surname",
    "unavailable_from",
    "unavailable_until",
    "reinstated_on",
    "session",
}
_LONG_AGO = dt.date(2000, 1, 1)


def elective(values: Values, settings: Settings) -> list[CaseRecord]:
    return [CaseRecord(**_of_the_case(values))]


def has_left(values: Values) -> bool:
    return (
        "died_on" in values or "removed_on" in values or values.get("status") in ("removed", "died", "done")
    )


def listing(values: Values) -> ListingRecord | None:
    """Where the row says that its case stands. A date of death or removal overrules the status."""
    if LISTING_FIELDS.isdisjoint(values):
        return None
    status = values.get("status", "").replace("booked", "waiting").replace("cancelled", "held")
    if "died_on" in values:
        status = "died"
    elif "removed_on" in values and status not in ("died", "done"):
        status = "removed"
    day, time = values.get("booked_on"), values.get("booked_at")
    if isinstance(time, dt.date):
        day, time = day or time, time.time() if isinstance(time, dt.datetime) else None
    if isinstance(day, dt.datetime):
        time, day = time or day.time(), day.date()
    if not day:
        return ListingRecord(status=status) if status else None
    time = None if time == dt.time(0) else time
    return ListingRecord(
        status=status, booked_on=day, booked_at=time, booked_room=values.get("booked_room", "")
    )


def emergency(values: Values, settings: Settings) -> list[CaseRecord]:
    _arrival(values, settings.zone)
    _deadline(values)
    # Either column may hold either kind of class, so each was read as both.
    priority, urgency = values.pop("priority", ("", "")), values.pop("urgency", ("", ""))
    classes = {"priority": priority[0] or urgency[0], "urgency": urgency[1] or priority[1]}
    return [CaseRecord(kind="emergency", **classes, **_of_the_case(values))]


def _arrival(values: Values, zone: dt.tzinfo) -> None:
    """The arrival may be in one cell or in two, and its day stands in for the date."""
    arrived, day = values.pop("arrived_at", None), values.pop("arrived_on", None)
    if isinstance(day, dt.datetime):
        arrived, day = arrived or day, day.date()
    if isinstance(arrived, dt.time):
        if not (day := day or values.get("date")):
            raise BadRow("arrived_at", "has no date, and nor has the row")
        arrived = dt.datetime.combine(day, arrived, zone)
    if isinstance(arrived, dt.datetime):
        values["arrived_at"], day = arrived, arrived.date()
    if not values.setdefault("date", day or arrived):
        raise BadRow("date", "is empty")


def _deadline(values: Values) -> None:
    latest, arrived = values.pop("latest_start", None), values.get("arrived_at")
    if isinstance(latest, dt.timedelta):
        values["start_within"] = latest.total_seconds() / 60
    elif isinstance(latest, tuple):
        values["latest_on"], values["latest_start"] = values["date"] + dt.timedelta(latest[0]), latest[1]
    elif isinstance(latest, dt.datetime):
        values["latest_on"], values["latest_start"] = latest.date(), latest.time()
    elif isinstance(latest, dt.date):
        values["latest_on"] = latest
    elif latest is not None:
        values["latest_start"] = latest
        if arrived and arrived.date() == values["date"] and latest < arrived.time():
            values.setdefault("latest_on", values["date"] + dt.timedelta(days=1))
    if "latest_on" in values:
        values.setdefault("latest_start", dt.time(23, 59))
        if arrived and values["latest_on"] < arrived.date():
            raise BadRow("latest_start", "is before the arrival")
        if values["latest_on"] == values["date"]:
            del values["latest_on"]


def _of_the_case(values: Values) -> Values:
    """The values that a `CaseRecord` takes."""
    if _NOT_OF_THE_CASE.isdisjoint(values):
        return values
    if "first_name" in values or "surname" in values:
        values["patient_name"] = _name(
            *(values.get(key, "") for key in ("patient_name", "first_name", "surname"))
        )
    if "unavailable_from" in values or "unavailable_until" in values:
        span = values.get("unavailable_from", _LONG_AGO), values.get("unavailable_until", NO_END)
        if span[1] < span[0]:
            raise BadRow("unavailable_until", "is before the first day")
        values["unavailable"] = (*values.get("unavailable", ()), span)
    return {key: value for key, value in values.items() if key not in _NOT_OF_THE_CASE}


def _name(name: str, first_name: str, surname: str) -> str:
    """Beside one part of a name, a column called Name holds the other part, or else the whole."""
    part = set(words(first_name or surname))
    if not name or (first_name and surname):
        return name if len(words(name)) > 1 else f"{first_name} {surname}".strip()
    return name if part < set(words(name)) else f"{first_name or name} {surname or name}"


def merged(parts: Sequence[CaseRecord]) -> CaseRecord | None:
    """One case from a row for each of its procedures. None if the rows differ in more than that."""
    procedures = [part.procedure for part in parts]
    if not all(procedures) or len(set(map(fold, procedures))) < len(parts):
        return None
    whole: Values = {"procedure": " + ".join(procedures)}
    for field in fields(CaseRecord):
        said = [value for part in parts if (value := getattr(part, field.name)) != field.default]
        different = list(dict.fromkeys(said))
        if not said or field.name == "procedure":
            continue
        if field.name == "duration_min":
            whole[field.name] = sum(said)
        elif field.name == "duration_sd":
            whole[field.name] = math.hypot(*said)
        elif field.name in ("icu_days", "stay_days", "nights_before"):
            whole[field.name] = max(said)
        elif field.name == "needs":
            whole[field.name] = tuple(dict.fromkeys(need for needs in said for need in needs))
        elif field.name in ("notes", "alerts", "anaesthetic"):
            whole[field.name] = "; ".join(different)
        elif (
            field.name == "surgeon" and len(different) == 2 and not any(part.second_surgeon for part in parts)
        ):
            whole["surgeon"], whole["second_surgeon"] = different
        elif len(different) == 1:
            whole[field.name] = said[0]
        else:
            return None
    return replace(parts[0], **whole) if whole.get("duration_min", 0) <= LONGEST_CASE else None


def doubt_of_sum(parts: Sequence[CaseRecord]) -> str:
    """Why the procedures' durations may not add up to the case's."""
    durations = {part.duration_min for part in parts}
    if len(durations) == 1 and None not in durations:
        return "its procedures have the same duration. They were added, but it may be the whole case's"
    return "only some of its procedures have a duration" if len(durations) > 1 and None in durations else ""
