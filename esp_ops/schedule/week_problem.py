"""Turns the waiting list and the blocks of one week, or of several, into a priced instance."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from statistics import median

from esp_ops.model.instance import Block, Case, Instance, Pin
from esp_ops.model.records import fold
from esp_ops.model.schedule import REBOOK_WITHIN
from esp_ops.planning.flowtime import BASE_WEIGHT, FlowtimeUnit, flowtime_costs
from esp_ops.planning.grants import Expected
from esp_ops.planning.method import Options
from esp_ops.planning.paper.surrogate_fit import overload_slope
from esp_ops.planning.pricing import Demand, grants_of, price_waiting
from esp_ops.schedule.admissions import is_admitted
from esp_ops.schedule.commitments import Broken, mend
from esp_ops.schedule.expected import expected_patients
from esp_ops.schedule.horizon import Horizon
from esp_ops.schedule.hospital import listed_on
from esp_ops.schedule.own_lists import sparing_own_lists
from esp_ops.schedule.prospects import Prospect, Prospects
from esp_ops.schedule.retiming import Line

_Prices = list[tuple[tuple[float, ...], float]]


@dataclass(frozen=True)
class WeekProblem:
    horizon: Horizon
    instance: Instance
    """Bookings that are kept are pinned. Cases that no block can take this week are left out."""
    broken: dict[str, Broken]
    """Bookings that can't be kept."""
    prospects: dict[str, Prospect]
    """For every elective that is waiting, held, or booked in one of the horizon's blocks."""
    demands: dict[str, Demand]
    """For the instance's cases."""
    kept: Sequence[Line] = ()
    """The bookings that are kept, at the times that they now have."""
    held: Sequence[Expected] = ()
    """Room for patients who are yet to be referred. They are not among the instance's cases."""
    granted: Mapping[str, Block] = field(default_factory=dict)
    """For the cases that can't wait and were granted a place: a block that could take each."""


@dataclass(frozen=True)
class Reserve:
    """What the other planned weeks ask of one that is planned by itself."""

    expected: Sequence[Expected] = ()
    elsewhere: Mapping[str, Prospect] = field(default_factory=dict)
    """The cases that are left to an earlier week."""


def week_problem(
    horizon: Horizon, options: Options, *, afresh: bool = False, reserve: Reserve | None = None
) -> WeekProblem:
    """With `afresh`, what patients were told isn't kept; pins are, and so are patients in a bed."""
    return problem_without(horizon, options, horizon.own if afresh else (), reserve)


def problem_without(
    horizon: Horizon, options: Options, given_up: Collection[str], reserve: Reserve | None = None
) -> WeekProblem:
    """The problem in which these cases' bookings needn't be kept, unless something else holds them."""
    hospital, own = horizon.hospital, horizon.own
    bound = {
        i for i in given_up if i in own and (hospital.case_by_id[i].pinned or is_admitted(hospital, own[i]))
    }
    mended = mend(horizon, [id_ for id_ in own if id_ not in given_up or id_ in bound])
    pins = {}
    for line in mended.timed:
        # Its grace lets a case like the one that has gone fill the slot ahead of it.
        told = Pin(line.block.id, line.time, line.grace)
        pins[line.case.id] = Pin(line.block.id) if own[line.case.id].provisional else told
    problem = priced(horizon, options, pins, mended.broken, reserve or Reserve(expected_patients(horizon)))
    return replace(problem, kept=mended.timed)


def priced(
    horizon: Horizon, options: Options, pins: Mapping[str, Pin], broken: dict[str, Broken], reserve: Reserve
) -> WeekProblem:
    """The problem of adding the waiting list to the bookings that have these pins."""
    hospital, planning = horizon.hospital, horizon.hospital.settings.planning
    electives = (case for case in hospital.cases if case.record.kind == "elective")
    listed = {case.id: case for case in electives if case.state != "booked" or case.id in horizon.own}
    cases = {id_: horizon.case(case) for id_, case in listed.items()}
    outlook = Prospects(horizon)
    prospects = {i: reserve.elsewhere.get(i) or outlook.of(listed[i].record, c) for i, c in cases.items()}
    bookable = [
        replace(case, pin=pins.get(id_)) if case.pin or id_ in pins else case
        for id_, case in cases.items()
        if id_ in pins or (prospects[id_].category == "postponed" and listed[id_].state != "held")
    ]
    demands = {case.id: _demand(horizon, case, prospects[case.id], broken.get(case.id)) for case in bookable}
    instance = sparing_own_lists(horizon.instance(bookable))
    grants = grants_of(instance, list(demands.values()), reserve.expected)
    if planning.flowtime == "target":
        prices = price_waiting(instance, list(demands.values()), planning.price, grants)
    else:
        prices = _paper_prices(horizon, bookable, planning.flowtime, options)
    instance = replace(
        instance,
        cases=tuple(
            replace(case, day_costs=day_costs, postpone_cost=postpone_cost)
            for case, (day_costs, postpone_cost) in zip(instance.cases, prices, strict=True)
        ),
        rules=replace(instance.rules, running_order=horizon.running_order),
    )
    return WeekProblem(horizon, instance, broken, prospects, demands, (), grants.held, grants.granted)


def _demand(horizon: Horizon, case: Case, prospect: Prospect, displaced: Broken | None) -> Demand:
    listed = horizon.hospital.case_by_id[case.id]
    due, target = horizon.hospital.deadline(listed, horizon.first)
    if displaced and displaced.non_clinical and horizon.weeks > 1:
        due = min(due, horizon.own[case.id].block.day + REBOOK_WITHIN)
    own_due = (
        horizon.hospital.deadline(replace(listed, bumped_on=None), horizon.first)[0]
        if listed.bumped_on or displaced
        else due
    )
    return Demand(
        specialty=case.specialty,
        minutes=case.duration.mean + horizon.hospital.settings.rules.turnover,
        target_days=target,
        due_day=(due - horizon.first).days,
        next_chance=(prospect.next_chance - horizon.first).days,
        owed=listed.bumped_on is not None or displaced is not None,
        target_day=(own_due - horizon.first).days if due < own_due else None,
    )


def _paper_prices(horizon: Horizon, cases: list[Case], unit: FlowtimeUnit, options: Options) -> _Prices:
    """The paper's weights run from 1 to 4: here from the longest target to the shortest."""
    hospital, costs = horizon.hospital, horizon.hospital.settings.costs.resolve()
    targets = sorted(set(hospital.targets.values()), reverse=True)
    weights = {
        name: 1 + 3 * targets.index(days) / max(len(targets) - 1, 1)
        for name, days in hospital.targets.items()
    }
    days = max((block.day - horizon.first).days for block in horizon.blocks.values()) + 1 if cases else 0
    slopes = {}
    for specialty in {case.specialty for case in cases}:
        lengths = [b.minutes for b in horizon.blocks.values() if hospital.specialty(b.specialty) == specialty]
        slopes[specialty] = overload_slope(
            hospital.estimator.specialty(specialty), costs, median(lengths), options.surrogates
        )
    prices = []
    for case in cases:
        listed = hospital.case_by_id[case.id]
        waited = max((horizon.first - listed_on(listed, horizon.first)).days, 1)
        day_costs, postpone_cost = flowtime_costs(
            unit,
            weight=BASE_WEIGHT[unit] * weights.get(fold(listed.record.priority), 1),
            waited=waited if unit == "day" else -(-waited // 7),
            days=days,
            minutes=case.duration.mean,
            slope=slopes[case.specialty],
        )
        prices.append((day_costs, postpone_cost))
    return prices
