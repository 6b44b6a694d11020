"""Makes each kind's records from the values in a row, and checks those values against one another."""

import datetime as dt
import re
from collections.abc import Callable, Hashable
from typing import Any

from esp_ops.config.settings import Settings
from esp_ops.exchange.tables.cell_dates import WEEKDAYS
from esp_ops.exchange.tables.cells import BadCell, duration
from esp_ops.model.records import (
    BlockRecord,
    CaseRecord,
    ClosureRecord,
    HistoryRecord,
    LeaveRecord,
    OutcomeRecord,
    fold,
)
from esp_ops.model.schedule import minutes_between

Values = dict[str, Any]
"""The cells of a row that aren't empty, read, by field."""

_EMERGENCY_LIST = re.compile(
    r"(emergency|emergencies|emerg|n?cepod)( (only|list|theatre|room|block|session))?"
)


class BadRow(ValueError):
    def __init__(self, field: str, cause: str) -> None:
        self.field, self.cause = field, cause


def _elective(values: Values, settings: Settings) -> list[CaseRecord]:
    return [CaseRecord(**_with_name(values))]


def _emergency(values: Values, settings: Settings) -> list[CaseRecord]:
    return [CaseRecord(kind="emergency", **_with_name(values))]


def _with_name(values: Values) -> Values:
    parts = [values.pop(part) for part in ("first_name", "surname") if part in values]
    return {"patient_name": " ".join(parts)} | values


def _blocks(values: Values, settings: Settings) -> list[BlockRecord]:
    days = values.pop("weekday", ())
    if _EMERGENCY_LIST.fullmatch(fold(values["specialty"])):
        values["emergency_only"] = True
    if values["start"] == values["end"] != dt.time(0) and not values.get("emergency_only"):
        raise BadRow("end", "is the same as the start")
    if "date" in values:
        if days and values["date"].weekday() not in days:
            raise BadRow("weekday", "isn't the weekday of the row's date")
        values.pop("cycle_week", None)
        values.setdefault("block_id", _block_id(values, values["date"].isoformat()))
        return [BlockRecord(**values)]
    if not days:
        raise BadRow("weekday", "is empty, and the row has no date")
    if (values.get("cycle_week") or 0) > settings.calendar.cycle_weeks:
        raise BadRow("cycle_week", "is beyond cycle_weeks under [calendar] in the configuration")
    given, blocks = values.pop("block_id", ""), []
    for day in days:
        name = WEEKDAYS[day][:3]
        own = f"{given}-{name}" if given and len(days) > 1 else given
        blocks.append(BlockRecord(block_id=own or _block_id(values, name), weekday=day, **values))
    return blocks


def _block_id(values: Values, day: str) -> str:
    """Like theatre-1-mon-0800: it stays the same when the room's block goes to another specialty."""
    place = values.get("room") or f"{values['specialty']} {values.get('surgeon', '')}"
    week = f"-w{values['cycle_week']}" if values.get("cycle_week") else ""
    return "-".join([*re.findall(r"\w+", fold(place)), day, f"{values['start']:%H%M}"]) + week


def _closure(values: Values, settings: Settings) -> list[ClosureRecord]:
    if fold(values.get("room", "")) in ("all", "all rooms", "all theatres", "*"):
        del values["room"]
    return [ClosureRecord(**_with_until(values))]


def _leave(values: Values, settings: Settings) -> list[LeaveRecord]:
    return [LeaveRecord(**_with_until(values))]


def _with_until(values: Values) -> Values:
    if values.setdefault("until", values["date"]) < values["date"]:
        raise BadRow("until", "is before the first day")
    return values


def _outcome(values: Values, settings: Settings) -> list[OutcomeRecord]:
    started, ended = _start_and_end(values, settings.zone)
    if started and ended and minutes_between(started, ended) < 0:
        raise BadRow("ended_at", "is before the start")
    return [OutcomeRecord(started_at=started, ended_at=ended, **values)]


def _past_operation(values: Values, settings: Settings) -> list[HistoryRecord]:
    # Times of day with no date still give a duration, on any day without a clock change.
    undated = "date" not in values and isinstance(values.get("started_at"), dt.time)
    if undated:
        values["date"] = dt.date.min
    started, ended = _start_and_end(values, dt.UTC if undated else settings.zone)
    if "duration_min" not in values:
        if not (started and ended):
            raise BadRow("ended_at" if started else "duration_min", "is empty, so the row has no duration")
        try:
            values["duration_min"] = duration(ended.astimezone(dt.UTC) - started.astimezone(dt.UTC))
        except BadCell as error:
            raise BadRow("ended_at", f"gives a duration that {error}") from None
    day = values.pop("date", None)
    if day and not started:
        started = dt.datetime.combine(day, dt.time(0), settings.zone)
    return [HistoryRecord(started_at=None if undated else started, **values)]


def _start_and_end(values: Values, zone: dt.tzinfo) -> tuple[dt.datetime | None, dt.datetime | None]:
    """Takes both out of `values`. A bare time is on the row's date, and a bare date becomes the row's."""
    started, ended = values.pop("started_at", None), values.pop("ended_at", None)
    if type(started) is dt.date:
        if isinstance(ended, dt.datetime):  # Spreadsheets write midnight as a bare date.
            started = dt.datetime.combine(started, dt.time(0), zone)
        else:
            values.setdefault("date", started)
            started = None
    if isinstance(started, dt.time):
        if "date" not in values:
            raise BadRow("started_at", "has no date, and the row has no date column")
        started = dt.datetime.combine(values["date"], started, zone)
    if type(ended) is dt.date:
        ended = dt.datetime.combine(ended, dt.time(0), zone) if started else None
    if isinstance(ended, dt.time):
        day = started.date() if started else values.get("date")
        if day is None:
            raise BadRow("ended_at", "has no date, and the row has no date column")
        ended = dt.datetime.combine(day, ended, zone)
        # Past midnight. An end only a little before the start is a slip, not a day-long operation.
        if started and started - ended > dt.timedelta(hours=8):
            ended += dt.timedelta(days=1)
    return started, ended


BUILDERS: dict[str, Callable[[Values, Settings], list[Any]]] = {
    "waiting-list": _elective,
    "emergencies": _emergency,
    "blocks": _blocks,
    "outcomes": _outcome,
    "history": _past_operation,
    "closures": _closure,
    "leave": _leave,
}


def identity(record: object, values: Values) -> tuple[str, Hashable] | None:
    """The field to blame, and what no two rows may share unless they are the same. None if any may."""
    match record:
        case CaseRecord():
            return "case_id", record.case_id
        case BlockRecord():
            return "block_id", record.block_id
        case ClosureRecord():
            return "date", (fold(record.room), record.date)
        case LeaveRecord():
            return "date", (fold(record.surgeon), record.date)
        case OutcomeRecord(status="done"):
            return "case_id", record.case_id
        case OutcomeRecord():
            return "case_id", (record.case_id, record.status, record.date, record.started_at)
        case HistoryRecord() if record.case_id:
            return "case_id", (record.case_id, record.started_at and record.started_at.date())
        case HistoryRecord() if record.started_at and record.started_at.time() != dt.time(0):
            return "started_at", (record, values.get("ended_at"))
    return None
