"""How many beds each unit has left for a planner, once the stays that it can't change are counted."""

import datetime as dt
from collections.abc import Iterable, Sequence
from dataclasses import replace

from esp_ops.model.instance import Rules
from esp_ops.model.records import CaseRecord, fold
from esp_ops.model.schedule import Entry
from esp_ops.rules.beds import Beds
from esp_ops.schedule.admissions import is_admitted, most_nights_before
from esp_ops.schedule.hospital import Hospital
from esp_ops.schedule.terms import stays_of

_STAY_DAYS = 28
"""Beds are counted for this long after the horizon's last day, or after the last fixed booking's."""
_PLENTY = 10_000


def with_beds(
    limits: Rules, hospital: Hospital, first: dt.date, days: int, fixed: Sequence[Entry], own: Iterable[Entry]
) -> Rules:
    """The limits with the beds that the `fixed` bookings leave, for operations on `days` days from `first`.

    They are counted from the first night that one of those could need, which last week's patients may hold.
    """
    if not (setting := hospital.settings.rules.beds):
        return limits
    operations = [(entry.case, (entry.block.day - first).days) for entry in fixed]
    operations += ((record, (day - first).days) for record, day in hospital.unlisted)
    last = max([days, *(day + 1 for _, day in operations)])
    nights = range(-most_nights_before(hospital), last + _STAY_DAYS)
    # A night that is over costs nobody their operation, however full the ward was in which they spent it.
    past = (hospital.now.astimezone(hospital.settings.zone).date() - first).days if hospital.now else 0
    early = [entry.case for entry in own if is_admitted(hospital, entry)]
    early += (hospital.case_by_id[id_].record for id_ in hospital.inpatients)
    spent_in, beds = {fold(record.ward) for record in early}, {}
    for name, count in setting.items():
        unit, week = fold(name), count if isinstance(count, list) else [count] * 7
        beds[unit] = tuple(
            _PLENTY if night < past and unit in spent_in else week[(first.weekday() + night) % 7]
            for night in nights
        )
    return admitted(replace(limits, beds=beds, beds_from=nights.start), operations)


def admitted(limits: Rules, operations: Iterable[tuple[CaseRecord, int]]) -> Rules:
    """The limits with beds taken for these cases, each of which comes with the day of its operation."""
    if not limits.beds:
        return limits
    free = {unit: list(beds) for unit, beds in limits.beds.items()}
    in_use = {unit: list(limits.beds_in_use.get(unit, [0] * len(beds))) for unit, beds in free.items()}
    for record, day in operations:
        for unit, night in Beds(limits).nights(stays_of(record), day):
            index = night - limits.beds_from
            if 0 <= index < len(free[unit]) and free[unit][index]:
                free[unit][index] -= 1
                in_use[unit][index] += 1
    return replace(
        limits,
        beds={unit: tuple(beds) for unit, beds in free.items()},
        beds_in_use={unit: tuple(beds) for unit, beds in in_use.items()},
    )
