"""A planned week, as the planner saw it: durations, costs and case ids, with no patient details."""

import datetime as dt
from dataclasses import dataclass, replace

from esp_ops.model.instance import Instance
from esp_ops.model.plan import Plan
from esp_ops.model.schedule import monday_of
from esp_ops.store import versions
from esp_ops.workflows.home import Home


@dataclass(frozen=True)
class SavedWeek:
    week: dt.date
    version: int
    instance: Instance
    """Without pins, so that a policy or another planner is free to change the week."""
    plan: Plan


def planned_week(home: Home, day: dt.date | None) -> SavedWeek | None:
    """The current version of the week that contains `day`, or of the last week planned."""
    with home.db.read() as tx:
        version = versions.latest(tx, "week", monday_of(day) if day else None)
        if version is None:
            return None
        instance, plan = versions.problem(tx, version.id)
    free = replace(instance, cases=tuple(replace(case, pin=None) for case in instance.cases))
    return SavedWeek(version.period, version.number, free, plan)
