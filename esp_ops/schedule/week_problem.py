"""Turns the waiting list and a week's blocks into a priced instance."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import median

from esp_ops.model.instance import Case, Instance, Pin
from esp_ops.model.records import fold
from esp_ops.planning.flowtime import BASE_WEIGHT, FlowtimeUnit, flowtime_costs
from esp_ops.planning.method import Options
from esp_ops.planning.paper.surrogate_fit import overload_slope
from esp_ops.planning.pricing import Demand, price_waiting
from esp_ops.schedule.admissions import is_admitted
from esp_ops.schedule.commitments import Broken, mend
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


def week_problem(horizon: Horizon, options: Options, *, afresh: bool = False) -> WeekProblem:
    """With `afresh`, what patients were told isn't kept; pins are, and so are patients in a bed."""
    hospital = horizon.hospital
    electives = (case for case in hospital.cases if case.record.kind == "elective")
    listed = {case.id: case for case in electives if case.state != "booked" or case.id in horizon.own}
    cases = {id_: horizon.case(case) for id_, case in listed.items()}

    stay = (i for i, e in horizon.own.items() if not afresh or listed[i].pinned or is_admitted(hospital, e))
    mended = mend(horizon, stay)
    broken, kept = mended.broken, mended.timed
    # Its grace lets a case like the one that has gone fill the slot ahead of it.
    pins = {line.case.id: Pin(line.block.id, line.time, line.grace) for line in kept}

    outlook = Prospects(horizon)
    prospects = {id_: outlook.of(listed[id_].record, case) for id_, case in cases.items()}
    bookable = [
        case
        for id_, case in cases.items()
        if id_ in pins or (prospects[id_].category == "postponed" and listed[id_].state != "held")
    ]
    demands = {case.id: _demand(horizon, case, prospects[case.id], case.id in broken) for case in bookable}
    unit = hospital.settings.planning.flowtime
    if unit == "target":
        prices = price_waiting(
            horizon.instance(bookable), list(demands.values()), hospital.settings.planning.price
        )
    else:
        prices = _paper_prices(horizon, bookable, unit, options)
    instance = horizon.instance(
        replace(case, day_costs=day_costs, postpone_cost=postpone_cost, pin=pins.get(case.id))
        for case, (day_costs, postpone_cost) in zip(bookable, prices, strict=True)
    )
    instance = replace(instance, rules=replace(instance.rules, running_order=horizon.running_order))
    return WeekProblem(horizon, sparing_own_lists(instance), broken, prospects, demands, kept)


def _demand(horizon: Horizon, case: Case, prospect: Prospect, displaced: bool) -> Demand:
    due, target = horizon.hospital.deadline(horizon.hospital.case_by_id[case.id], horizon.first)
    return Demand(
        specialty=case.specialty,
        minutes=case.duration.mean + horizon.hospital.settings.rules.turnover,
        target_days=target,
        due_day=(due - horizon.first).days,
        next_chance=(prospect.next_chance - horizon.first).days,
        owed=case.protected or displaced,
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
