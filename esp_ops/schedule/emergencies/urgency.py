"""When an emergency arrived, and by when it must start."""

import datetime as dt

from esp_ops.config.settings import Settings
from esp_ops.model.records import CaseRecord, fold
from esp_ops.model.schedule import minutes_after
from esp_ops.schedule.calendar import DAY, moment

MORNING = dt.time(6)
"""When a day is taken to begin, where nothing says otherwise."""
_NEARER_TOMORROW = dt.timedelta(hours=12)
"""A bare "04:00" that is first imported at 22:00 means the coming night's."""


def start_by(record: CaseRecord, heard_at: dt.datetime | None, settings: Settings) -> dt.datetime | None:
    """A latest start that was given comes before its class's. `heard_at` is when it was first imported."""
    if record.latest_start and (day := record.latest_on or record.date):
        latest = moment(day, record.latest_start, settings.zone)
        is_bare = not (record.latest_on or record.arrived_at)
        if (
            is_bare
            and heard_at
            and latest + _NEARER_TOMORROW < heard_at < moment(day + DAY, dt.time(), settings.zone)
        ):
            return moment(day + DAY, record.latest_start, settings.zone)
        return latest
    minutes = record.start_within
    if minutes is None:
        classes = settings.emergencies.hours_by_class().items()
        minutes = next((60 * hours for name, hours in classes if fold(name) == fold(record.urgency)), None)
    arrived = _arrival(record, heard_at, settings)
    return minutes_after(arrived, minutes) if arrived and minutes is not None else None


def _arrival(record: CaseRecord, heard_at: dt.datetime | None, settings: Settings) -> dt.datetime | None:
    """With no time of arrival, it is when we heard of it if that was on its day, and else that morning."""
    if record.arrived_at or record.date is None:
        return record.arrived_at or heard_at
    begins, ends = (moment(day, dt.time(), settings.zone) for day in (record.date, record.date + DAY))
    return heard_at if heard_at and begins <= heard_at < ends else moment(record.date, MORNING, settings.zone)
