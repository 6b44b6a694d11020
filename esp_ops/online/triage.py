"""Runs days whose emergencies are known, and decides which of those go ahead of the electives."""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import permutations

import numpy as np

from esp_ops.model.day import DayPlan, Migration, Policy, Slot
from esp_ops.model.errors import InputError
from esp_ops.model.instance import Emergency
from esp_ops.online.layout import Layout
from esp_ops.online.projection import MARGIN
from esp_ops.online.state import EPSILON, NOBODY, Floats, Records, WeekState
from esp_ops.online.weeks import Scenarios, run

_REORDERED = 5  # If one is still late, every order of so many is tried.


class KnownDays:
    """Consecutive days of a week. `ids` names the week's cases, and `expected` has their durations."""

    def __init__(
        self,
        layout: Layout,
        week: WeekState,
        ids: Sequence[str],
        expected: Floats,
        emergencies: Mapping[int, Sequence[Emergency]],
        policy: Policy,
        seed: int,
    ) -> None:
        self._layout, self._week, self._ids, self._expected = layout, week, ids, expected
        self._policy, self._seed = policy, seed
        self._days = range(min(emergencies), max(emergencies) + 1)
        self._emergencies = {day: sorted(emergencies.get(day, ()), key=_turn) for day in self._days}
        self._urgent: dict[int, Sequence[Emergency]] = dict.fromkeys(self._days, ())
        everyone = Counter([*ids, *(e.id for day in self._emergencies.values() for e in day)])
        if repeated := [id_ for id_, count in everyone.items() if count > 1]:
            raise InputError(f"case id {repeated[0]} is used more than once")
        for day in self._days:
            self._triage(day)

    def run(self, durations: Mapping[str, float] | None = None) -> tuple[DayPlan, Records]:
        """What happens with these durations, or with the expected ones, and its tally."""
        queues = [
            [*urgent, *(e for e in self._emergencies[day] if e not in urgent)]
            for day, urgent in self._urgent.items()
        ]
        arriving = [emergency for queue in queues for emergency in queue]
        arrivals = self._layout.emergencies(arriving)
        urgent_ids = {emergency.id for urgent in self._urgent.values() for emergency in urgent}
        arrivals["urgent"] = [emergency.id in urgent_ids for emergency in arriving]
        arrivals["arrival"] = range(len(arriving))
        arrivals["actual"] = [durations[e.id] for e in arriving] if durations else arrivals["mean"]
        listed = [durations[id_] for id_ in self._ids] if durations else self._expected
        bounds = np.cumsum([[0] * (self._days.start + 1) + [len(queue) for queue in queues]], axis=1)
        scenario = Scenarios(np.array([listed], float), arrivals, bounds)
        outcomes, final = run(self._week, scenario, self._policy, self._seed, self._days)
        return self._read(final, arriving), outcomes.tallies

    def _triage(self, day: int) -> None:
        """A latest start comes before cost, but an emergency jumps the lists only if it has to."""
        limited = [e for e in self._emergencies[day] if e.latest_start is not None]
        if not limited:
            return
        urgent: list[Emergency] = []
        while True:
            lateness = self._lateness(day, urgent)
            at_risk = [e for e in limited if e not in urgent and lateness.get(e.id, -np.inf) > -MARGIN]
            if not at_risk:
                break
            urgent = sorted(urgent + at_risk, key=lambda e: (e.latest_start or 0) + e.duration.mean)
        best, least = urgent, _harm(lateness)
        limited.sort(key=lambda e: e.latest_start or 0)
        for first in permutations(limited[:_REORDERED]):
            if not least[0]:
                break
            order = [*first, *limited[_REORDERED:]]
            if (harm := _harm(self._lateness(day, order))) < least:
                best, least = order, harm
        self._urgent[day] = best

    def _lateness(self, day: int, urgent: Sequence[Emergency]) -> dict[str, float]:
        self._urgent[day] = urgent
        latest = {e.id: e.latest_start for e in self._emergencies[day] if e.latest_start is not None}
        blocks = self._layout.instance.block_by_id
        slots = [slot for slot in self.run()[0].slots if slot.case in latest]
        return {slot.case: blocks[slot.block].opens + slot.start - latest[slot.case] for slot in slots}

    def _read(self, final: WeekState, arriving: Sequence[Emergency]) -> DayPlan:
        today, blocks, listed = final.today[0], self._layout.blocks, len(self._ids)
        cases = final.cases[: today["end_emergency"]]
        ids = [*self._ids, *(arriving[arrival].id for arrival in cases["arrival"][listed:])]
        ran = [(ids[i], cases[i]) for i in np.lexsort((cases["start"], cases["room"])) if cases[i]["started"]]
        slots = []
        for id_, case in ran:
            block = blocks[case["room"]]
            team = "" if case["team_room"] == NOBODY else blocks[case["team_room"]].id
            start, end = (float(case[name] - block.opens) for name in ("start", "end"))
            slots.append(Slot(id_, block.id, start, end, team))
        migrations = []
        for time, overrun, tentative, index, source, target in final.moves[: today["moves"]].tolist():
            to, start = (
                (None, 0.0) if target == NOBODY else (blocks[target].id, tentative - blocks[target].opens)
            )
            decided_at = time - blocks[source].opens
            migrations.append(Migration(ids[index], blocks[source].id, overrun, to, start, decided_at))
        placed = {slot.case for slot in slots}
        unplaced = [emergency.id for emergency in arriving if emergency.id not in placed]
        late = [id_ for id_, case in ran if case["start"] > case["latest"] + EPSILON]
        return DayPlan(tuple(slots), tuple(migrations), tuple(unplaced), tuple(late))


def _turn(emergency: Emergency) -> tuple[float, float]:
    """The soonest due first, and among those with no deadline the longest, as in the paper."""
    return np.inf if emergency.latest_start is None else emergency.latest_start, -emergency.duration.mean


def _harm(lateness: Mapping[str, float]) -> tuple[int, float]:
    late = [minutes for minutes in lateness.values() if minutes > EPSILON]
    return len(late), sum(late)
