"""How many beds each unit has left for a planner, once the stays that it can't change are counted."""

import datetime as dt
from collections.abc import Iterable, Mapping
from dataclasses import replace

from esp_ops.model.instance import Rules
from esp_ops.model.records import CaseRecord, fold
from esp_ops.rules.beds import Beds
from esp_ops.schedule.terms import stays_of


def all_beds(beds: Mapping[str, int | list[int]], first: dt.date, days: int) -> dict[str, tuple[int, ...]]:
    """The setting `rules.beds`, as each unit's beds on so many days from `first`."""
    weeks = {fold(unit): count if isinstance(count, list) else [count] * 7 for unit, count in beds.items()}
    return {
        unit: tuple(week[(first.weekday() + day) % 7] for day in range(days)) for unit, week in weeks.items()
    }


def admitted(limits: Rules, operations: Iterable[tuple[CaseRecord, int]]) -> Rules:
    """The limits with beds taken for these cases, each of which comes with the day of its operation."""
    if not limits.beds:
        return limits
    free = {unit: list(beds) for unit, beds in limits.beds.items()}
    in_use = {unit: list(limits.beds_in_use.get(unit, [0] * len(beds))) for unit, beds in free.items()}
    for record, day in operations:
        for unit, night in Beds(limits).nights(stays_of(record), day):
            if 0 <= night < len(free[unit]) and free[unit][night]:
                free[unit][night] -= 1
                in_use[unit][night] += 1
    return replace(
        limits,
        beds={unit: tuple(beds) for unit, beds in free.items()},
        beds_in_use={unit: tuple(beds) for unit, beds in in_use.items()},
    )
