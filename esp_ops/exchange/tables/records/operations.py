"""Makes outcomes and past operations from the values in a row."""

import datetime as dt

from esp_ops.config.settings import Settings
from esp_ops.exchange.tables.parsed import BadRow, Values
from esp_ops.exchange.tables.values.amounts import duration
from esp_ops.exchange.tables.values.cells import BadCell
from esp_ops.exchange.tables.words.phrases import by_hospital
from esp_ops.model.records import HistoryRecord, OutcomeRecord
from esp_ops.model.schedule import minutes_between


def outcome(values: Values, settings: Settings) -> list[OutcomeRecord]:
    started, ended = _start_and_end(values, settings.zone)
    if started and ended and minutes_between(started, ended) < 0:
        raise BadRow("ended_at", "is before the start")
    said = values["status"]
    cause = said.reason if by_hospital(said.reason) is not None else values.get("reason", "")
    values["status"], values["leaves_list"] = said.status, said.leaves_list
    values["non_clinical"] = said.status == "cancelled" and values.get(
        "non_clinical", bool(by_hospital(cause))
    )
    values.setdefault("reason", said.reason)
    return [OutcomeRecord(started_at=started, ended_at=ended, **values)]


def past_operation(values: Values, settings: Settings) -> list[HistoryRecord]:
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
    arrived = values.pop("arrived_at", None)
    if isinstance(arrived, dt.time) and started and not undated:
        arrived = dt.datetime.combine(started.date(), arrived, settings.zone)
        arrived -= dt.timedelta(days=started.time() != dt.time(0) and arrived > started)
    if isinstance(arrived, dt.datetime):
        values["arrived_at"] = arrived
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
