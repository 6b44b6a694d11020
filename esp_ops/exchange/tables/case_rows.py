"""Makes cases, elective or emergency, from the values in a row."""

import datetime as dt

from esp_ops.config.settings import Settings
from esp_ops.exchange.tables.parsed import BadRow, Values
from esp_ops.model.records import CaseRecord, ListingRecord

LISTING_FIELDS = frozenset(("status", "removed_on", "died_on", "booked_on", "booked_at", "booked_room"))


def elective(values: Values, settings: Settings) -> list[CaseRecord]:
    for name in LISTING_FIELDS.intersection(values):
        del values[name]
    return [CaseRecord(**_with_name(values))]


def listing(values: Values) -> ListingRecord | None:
    """Where the row says that its case stands. A date of death or removal overrules the status."""
    if LISTING_FIELDS.isdisjoint(values):
        return None
    status = values.get("status", "")
    if "died_on" in values:
        status = "died"
    elif "removed_on" in values and status not in ("died", "done"):
        status = "removed"
    day, time = values.get("booked_on"), values.get("booked_at")
    if isinstance(time, dt.date):
        day, time = day or time, time.time() if isinstance(time, dt.datetime) else None
    if isinstance(day, dt.datetime):
        day, time = day.date(), time or day.time() or None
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
    return [CaseRecord(kind="emergency", **classes, **_with_name(values))]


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


def _with_name(values: Values) -> Values:
    parts = [values.pop(part) for part in ("first_name", "surname") if part in values]
    return {"patient_name": " ".join(parts)} | values
