"""Monte Carlo of a planned week under a policy."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, fields
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from esp_ops.model.day import GREEDY, Policy
from esp_ops.model.errors import InputError
from esp_ops.model.instance import Instance
from esp_ops.model.plan import Plan
from esp_ops.online.influx import Influx, Waits
from esp_ops.online.layout import Layout
from esp_ops.online.state import Floats, Records, WeekState
from esp_ops.online.weeks import Outcomes, run

COST_PARTS = ("scheduling", "waiting", "idle", "overtime", "migration")

_BATCH = 1000  # Scenarios held in memory at once.
_Z95 = NormalDist().inv_cdf(0.975)


class Summary(NamedTuple):
    """A mean and its 95% confidence interval."""

    mean: float
    low: float
    high: float


def summarise(values: Floats) -> Summary:
    """For two plans simulated with one seed, summarise the difference of their arrays."""
    mean = float(values.mean())
    margin = _Z95 * float(values.std(ddof=1)) / math.sqrt(len(values)) if len(values) > 1 else 0.0
    return Summary(mean, mean - margin, mean + margin)


@dataclass(frozen=True)
class Simulation:
    """A value for each simulated week. Cases, and minutes operated, count electives only."""

    total: Floats
    scheduling: Floats
    waiting: Floats
    idle: Floats
    overtime: Floats
    migration: Floats
    operated: Floats
    postponed: Floats
    """Left out by the plan."""
    moved: Floats
    """Operated on, but on a later day than planned."""
    cancelled: Floats
    minutes_operated: Floats
    waiting_minutes: Floats
    idle_minutes: Floats
    overtime_minutes: Floats
    long_overruns: Floats
    """Blocks that ended more than two hours late."""
    no_room: Floats
    """Emergencies that no block could take."""
    by_class: Mapping[str, Waits] = field(default_factory=dict)
    """How each class of emergencies fared, if the instance has classes."""

    def means(self) -> dict[str, float]:
        return {name: summary.mean for name, summary in self.summaries().items()}

    def summaries(self) -> dict[str, Summary]:
        names = [each.name for each in fields(self) if each.name != "by_class"]
        return {name: summarise(getattr(self, name)) for name in names}


def simulate(
    instance: Instance,
    plan: Plan,
    scenarios: int = 1000,
    seed: int = 0,
    policy: Policy = GREEDY,
    progress: Callable[[float], None] | None = None,
) -> Simulation:
    """With one seed, all plans and policies for an instance meet the same durations and emergencies."""
    tallies, waits = [], []
    for sample in samples(instance, scenarios, seed):
        outcomes = sample.outcomes(plan, policy)
        tallies.append(outcomes.tallies)
        waits.append(sample.influx.waits(outcomes.fates))
        if progress:
            progress(sum(map(len, tallies)) / scenarios)
    by_class = {name: Waits.pooled([batch[name] for batch in waits]) for name in waits[0]}
    return priced(instance, plan, np.concatenate(tallies), by_class)


class Sample:
    """Drawn weeks that are kept, so that many plans can be run on them quickly."""

    def __init__(
        self, instance: Instance, scenarios: int, seed: int = 0, batch: int = 0, layout: Layout | None = None
    ) -> None:
        check_draws(scenarios, seed)
        self.layout = layout or Layout(instance)
        self._size, self._seed, self._batch = scenarios, seed, batch
        self._stream_of = {case.id: stream for stream, case in enumerate(instance.cases, 1)}
        self._drawn: dict[str, Floats] = {}
        self.influx = Influx(self.layout, scenarios, self._stream(0))

    def simulate(self, plan: Plan, policy: Policy = GREEDY) -> Simulation:
        outcomes = self.outcomes(plan, policy)
        return priced(self.layout.instance, plan, outcomes.tallies, self.influx.waits(outcomes.fates))

    def outcomes(self, plan: Plan, policy: Policy, week: WeekState | None = None) -> Outcomes:
        """`week` is the plan as this sample's layout lays it out, if that has been done already."""
        week = week or self.layout.week(plan.bookings)
        scenarios = self.influx.meeting(week, self.durations([b.case for b in plan.bookings]))
        return run(week, scenarios, policy, self._seed, range(self.layout.instance.days))[0]

    def durations(self, case_ids: list[str]) -> Floats:
        """A row for each week. Each case has a random stream of its own, so no plan changes its draws."""
        durations = np.empty((self._size, len(case_ids)))
        for column, case_id in enumerate(case_ids):
            if case_id not in self._drawn:
                duration = self.layout.instance.case_by_id[case_id].duration
                normals = self._stream(self._stream_of[case_id]).standard_normal(self._size)
                self._drawn[case_id] = np.exp(duration.mu + duration.sigma * normals)
            durations[:, column] = self._drawn[case_id]
        return durations

    def _stream(self, number: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=(self._batch, number)))


def check_draws(scenarios: int, seed: int) -> None:
    if scenarios < 1 or seed < 0:
        raise InputError(f"scenarios must be at least 1 and the seed at least 0, not {scenarios} and {seed}")


def samples(instance: Instance, scenarios: int, seed: int) -> Iterator[Sample]:
    check_draws(scenarios, seed)
    layout = Layout(instance)
    for batch, weeks in enumerate(batches(scenarios)):
        yield Sample(instance, len(weeks), seed, batch, layout)


def batches(scenarios: int) -> list[range]:
    """The scenarios that are drawn together."""
    return [range(done, min(done + _BATCH, scenarios)) for done in range(0, scenarios, _BATCH)]


def priced(
    instance: Instance, plan: Plan, tallies: Records, by_class: Mapping[str, Waits] = {}
) -> Simulation:
    """Turns the kernels' minutes and counts into the paper's cost function."""
    booked = {booking.case for booking in plan.bookings}
    postponed = [case.postpone_cost for case in instance.cases if case.id not in booked]
    counts = {name: tallies[name].copy() for name in tallies.dtype.names or ()}
    parts = {
        "scheduling": counts.pop("scheduling") + math.fsum(postponed),
        "waiting": instance.costs.waiting * counts["waiting_minutes"],
        "idle": instance.costs.idle * counts["idle_minutes"],
        "overtime": instance.costs.overtime * counts["overtime_minutes"],
        "migration": instance.costs.migration * counts.pop("migrations"),
    }
    total = np.sum(list(parts.values()), axis=0)
    counts["postponed"] = np.full(len(tallies), float(len(postponed)))
    return Simulation(total=total, by_class=by_class, **parts, **counts)
