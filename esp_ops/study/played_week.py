"""Runs a planned week under the morning policy, and carries the waiting list over to the next."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from esp_ops.model.instance import Instance
from esp_ops.model.plan import Plan
from esp_ops.model.records import CaseRecord
from esp_ops.model.schedule import ListedCase
from esp_ops.online.replay import replay
from esp_ops.schedule.horizon import Horizon


@dataclass(frozen=True)
class PlayedWeek:
    figures: Mapping[str, float]
    """The costs and counts that a `Simulation` has."""
    operated: dict[str, dt.date]
    """The day of each elective operation."""
    waiting: list[ListedCase]
    """Who is still on the list, those who were cancelled included."""


def play(
    horizon: Horizon,
    instance: Instance,
    plan: Plan,
    emergencies: Iterable[CaseRecord],
    minutes: Mapping[str, float],
) -> PlayedWeek:
    """`minutes` has the real duration of every case and emergency, which the policy can't see."""
    by_day = defaultdict(list)
    for record in emergencies:
        assert record.date is not None
        by_day[(record.date - horizon.first).days].append(replace(horizon.emergency(record), specialty=""))
    ran = replay(instance, plan, minutes, by_day, horizon.hospital.settings.morning.resolve())

    operated = {op.case: horizon.blocks[op.block].day for op in ran.operations if op.tentative is not None}
    bumped = {move.case: horizon.blocks[move.source].day for move in reversed(ran.migrations)}
    waiting = [
        replace(case, bumped_on=case.bumped_on or bumped[case.id]) if case.id in bumped else case
        for case in horizon.hospital.cases
        if case.id not in operated
    ]
    return PlayedWeek(ran.figures, operated, waiting)
