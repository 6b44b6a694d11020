"""The default planner: a search on each list's true cost, with emergencies pooled over the day's rooms."""

import math
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from esp_ops.model.errors import InputError
from esp_ops.model.instance import Instance
from esp_ops.model.plan import Booking, Plan
from esp_ops.planning.appointments import block_cost, sample_durations
from esp_ops.planning.method import Options, Result, Status
from esp_ops.planning.search.assignment import Assignment
from esp_ops.planning.search.costs import with_end_surcharge
from esp_ops.planning.timetable import best_order, fitting_order, times_within_rules
from esp_ops.workers import cores

_SAFETY_LIMIT = 1800
"""Seconds. It is far beyond any usual search, since stopping by the clock makes a plan unrepeatable."""
_SCENARIOS = 1024
"""For the final times, which are found once for each list and so can afford a large sample."""
_REORDERING_EFFORT = 0.25
"""Below this effort, lists stay in shortest-variance order."""
_CUT_SHORT = "The time limit cut the search short, so the plan may not be repeatable."


def solve(instance: Instance, options: Options) -> Result:
    """Chooses each case's block by annealing, then orders and times each list."""
    began = time.monotonic()
    if not 0 <= options.effort < math.inf:
        raise InputError(f"the effort must be at least 0, not {options.effort}")
    if not options.delta >= 0:
        raise InputError(f"delta must be at least 0, not {options.delta}")
    if not (instance.cases and instance.blocks):
        cost = sum(case.postpone_cost for case in instance.cases)
        return Result(Plan("search", ()), "optimal", cost, cost if options.bound else None, 0.0)
    deadline = began + (_SAFETY_LIMIT if options.time_limit is None else options.time_limit)
    assignment = Assignment(instance, options)
    status: Status = "feasible"
    with ThreadPoolExecutor(options.workers or cores()) as pool:
        for share in assignment.anneal(pool):
            if options.progress:
                options.progress(share)
            if share < 1 and time.monotonic() > deadline:
                status = "time-limit"
                break
    assignment.finish()
    plan, cost = _timed(instance, assignment, options)
    notes = (_CUT_SHORT,) if status == "time-limit" else ()
    result = Result(plan, status, cost + assignment.emergency_overtime(), None, 0.0, notes)
    if options.bound:
        result = _with_bound(instance, result, options)
    return replace(result, runtime=time.monotonic() - began)


def _timed(instance: Instance, assignment: Assignment, options: Options) -> tuple[Plan, float]:
    """Orders and times each list, on a larger sample than the search could afford."""
    lists, turnover = defaultdict(list), instance.rules.turnover
    for case, index in zip(instance.cases, assignment.block_of.tolist(), strict=True):
        lists[index].append(case)
    bookings, cost = [], sum(case.postpone_cost for case in instance.cases)
    for index, block in enumerate(instance.blocks):
        order = fitting_order(instance, block, lists[index])[0]
        durations = sample_durations(
            [c.duration for c in order], options.scenarios or _SCENARIOS, options.seed
        )
        minutes = sum(case.duration.mean + turnover for case in order)
        costs = with_end_surcharge(instance.costs, assignment.prices, index, minutes)
        if options.ordering == "exact" or options.effort >= _REORDERING_EFFORT:
            places = best_order(instance, block, order, durations, costs, exact=options.ordering == "exact")
            order, durations = [order[place] for place in places], durations[places]
        times = times_within_rules(instance, block, order, durations, costs).times.tolist()
        bookings += [Booking(case.id, block.id, t) for case, t in zip(order, times, strict=True)]
        cost += block_cost(durations, times, block.minutes, instance.costs, turnover=turnover)
        cost += sum(case.day_costs[block.day] - case.postpone_cost for case in order)
    return Plan("search", tuple(bookings)), cost


def _with_bound(instance: Instance, result: Result, options: Options) -> Result:
    from esp_ops.planning.search.bound import sampled_cost_and_bound  # SciPy's optimisers are slow to import.

    if any(case.pin and case.pin.start is not None for case in instance.cases):
        return replace(result, notes=(*result.notes, "There is no bound for a week with pinned times."))
    cost, bound = sampled_cost_and_bound(instance, result.plan, options)
    note = "The objective and the bound are for one sample, shortest variance first, without emergencies."
    return replace(result, objective=cost, bound=bound, notes=(*result.notes, note))
