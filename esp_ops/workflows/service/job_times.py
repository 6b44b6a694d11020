"""The scheduled jobs, and when each is due in hospital time."""

import datetime as dt
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.resources import files
from typing import Literal
from zoneinfo import ZoneInfo

from esp_ops.config.operations import parse_hours, parse_when
from esp_ops.config.settings import Settings
from esp_ops.model.schedule import monday_of


@dataclass(frozen=True)
class Job:
    """Times go in and come out in UTC or hospital time alike, and are compared in UTC."""

    command: str
    when: list[str]
    zone: ZoneInfo
    time_limit_minutes: float
    late_hours: float
    """How long after its time it may still be run."""
    within: Literal["day", "week", ""] = ""
    """If set, it may be run late only within the day or week of its time."""

    def next_due(self, after: dt.datetime) -> dt.datetime | None:
        return next(self._due_after(after), None)

    def due_between(self, after: dt.datetime, until: dt.datetime) -> list[dt.datetime]:
        return list(self._due_after(after, until))

    def still_useful(self, due: dt.datetime, now: dt.datetime) -> bool:
        then, today = due.astimezone(self.zone).date(), now.astimezone(self.zone).date()
        in_period = {"day": then == today, "week": monday_of(then) == monday_of(today), "": True}
        return in_period[self.within] and now.timestamp() - due.timestamp() <= self.late_hours * 3600

    def _due_after(self, after: dt.datetime, until: dt.datetime | None = None) -> Iterator[dt.datetime]:
        """A time that the clocks skip is due an hour later, and one that they repeat is due once."""
        times = [parse_when(text) for text in self.when if text != "never"]
        day = after.astimezone(self.zone).date() - dt.timedelta(days=1)
        while times:
            faces = (
                dt.datetime.combine(day, time, self.zone) for days, time in times if day.weekday() in days
            )
            for due in sorted({face.astimezone(dt.UTC) for face in faces}):
                if until and due > until:
                    return
                if due > after:
                    yield due
            day += dt.timedelta(days=1)


def next_rerun(settings: Settings, last_run: dt.datetime | None, now: dt.datetime) -> dt.datetime | None:
    """When the morning job is next to be rerun, in UTC: `now` if it is due. No rerun is ever owed."""
    earliest = now = now.astimezone(dt.UTC)
    if last_run and last_run <= now:  # A clock that was once ahead must not silence the reruns.
        last_minute = last_run.astimezone(dt.UTC).replace(second=0, microsecond=0)
        earliest = max(now, last_minute + dt.timedelta(minutes=settings.jobs.rerun_minutes))
    spans = [parse_hours(text) for text in settings.jobs.rerun_hours if text != "never"]
    today, chances = earliest.astimezone(settings.zone).date(), []
    for day in (today + dt.timedelta(days=n) for n in range(-1, 8)):
        for days, start, end in spans:
            opens = dt.datetime.combine(day, start, settings.zone)
            closes = dt.datetime.combine(day + dt.timedelta(days=end <= start), end, settings.zone)
            if day.weekday() in days and earliest < closes:
                chances.append(max(earliest, opens.astimezone(dt.UTC)))
    return min(chances, default=None)


def load_jobs(settings: Settings) -> list[Job]:
    """Those defined in jobs/, with the hospital's own times. The one that can least wait comes first."""
    jobs = []
    for file in files("esp_ops.jobs").iterdir():
        if file.name.endswith(".toml"):
            values = tomllib.loads(file.read_text())
            values["when"] = getattr(settings.jobs, values["command"].replace("-", "_")) or values["when"]
            jobs.append(Job(zone=settings.zone, **values))
    return sorted(jobs, key=lambda job: (not job.within, job.late_hours, job.command))
