"""Turns each block's cases into bookings: their order and their tentative times."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from esp_ops.model.costs import Costs
from esp_ops.model.instance import Block, Case, Instance
from esp_ops.model.plan import Booking
from esp_ops.planning.appointments import Appointments, optimal_times, sample_durations
from esp_ops.planning.eligibility import latest_finish
from esp_ops.planning.method import Options
from esp_ops.planning.running_order import arrange, order_table
from esp_ops.rules.running_order import RunningOrder

DEFAULT_SCENARIOS = 450
_LONGEST_ENUMERATED = 7
_LONGEST_REORDERED = 12
_WORTH_A_MOVE = 0.05
CLOCK_STEP = 5
"""People are given times on the clock's five minutes."""


@dataclass(frozen=True)
class Timetable:
    bookings: tuple[Booking, ...]
    cost: float
    """Sampled waiting, idle time and overtime, without emergencies."""
    unfitted: tuple[str, ...]
    """Cases left out, because they would overrun the limit or keep a told case waiting."""


def timetable(instance: Instance, lists: Mapping[str, Sequence[Case]], options: Options) -> Timetable:
    """Books the cases given for each block id. Reads the options `ordering`, `scenarios` and `seed`."""
    bookings, cost, unfitted = [], 0.0, []
    for block in instance.blocks:
        order, dropped = fitting_order(instance, block, lists.get(block.id, ()))
        unfitted += dropped
        scenarios = options.scenarios or DEFAULT_SCENARIOS
        durations = sample_durations([case.duration for case in order], scenarios, options.seed)
        if options.ordering == "exact":
            places = best_order(instance, block, order, durations, instance.costs, exact=True)
            order, durations = [order[place] for place in places], durations[places]
        best = times_within_rules(instance, block, order, durations, instance.costs)
        bookings += [
            Booking(case.id, block.id, t) for case, t in zip(order, best.times.tolist(), strict=True)
        ]
        cost += best.cost
    return Timetable(tuple(bookings), cost, tuple(unfitted))


def fitting_order(instance: Instance, block: Block, cases: Sequence[Case]) -> tuple[list[Case], list[str]]:
    """The running order of as many of the cases as fit, and the ids of those that are left out."""
    kept, dropped = list(cases), []
    while (order := running_order(instance, block, kept)) is None:
        cheapest = min((case for case in kept if not case.pin), key=lambda case: case.postpone_cost)
        kept.remove(cheapest)
        dropped.append(cheapest.id)
    return order, dropped


def running_order(instance: Instance, block: Block, cases: Sequence[Case]) -> list[Case] | None:
    """The order in which `arrange` puts the cases, or None if they don't fit."""
    turnover, order = instance.rules.turnover, np.arange(len(cases))
    limit = float(latest_finish(instance, block) + turnover)
    table = order_table(cases, turnover, instance.rules.running_order)
    fits = arrange(table, order, len(cases), limit, float(block.minutes + turnover))
    return [cases[index] for index in order.tolist()] if fits else None


def times_within_rules(
    instance: Instance, block: Block, order: Sequence[Case], durations: np.ndarray, costs: Costs
) -> Appointments:
    """The best times that keep told times and the limit on overrun. `durations` has a row for each case."""
    fixed, latest = [_told(case) for case in order], latest_starts(instance, block, order)
    while True:
        best = optimal_times(durations, block.minutes, costs, turnover=instance.rules.turnover, fixed=fixed)
        late = [i for i, time in enumerate(best.times) if fixed[i] is None and time > latest[i]]
        if not late:
            return best
        worst = max(late, key=lambda i: best.times[i] - latest[i])
        fixed[worst] = latest[worst]


def latest_starts(instance: Instance, block: Block, order: Sequence[Case]) -> list[float]:
    """The latest time for each case that, on mean durations, delays no told case and overruns no limit."""
    turnover = instance.rules.turnover
    latest, deadline, last_call = [], latest_finish(instance, block) + turnover, math.inf
    for case in reversed(order):
        if case.pin and case.pin.start is not None:
            latest.append(case.pin.start)
            deadline, last_call = case.pin.start + case.pin.grace, case.pin.start
        else:
            deadline -= case.duration.mean + turnover
            last_call -= CLOCK_STEP  # Even within a told case's grace, each keeps a time of its own.
            latest.append(min(deadline, last_call))
    return np.maximum.accumulate([0.0, *reversed(latest)])[1:].tolist()


def best_order(
    instance: Instance, block: Block, order: list[Case], durations: np.ndarray, costs: Costs, *, exact: bool
) -> list[int]:
    """The cheapest of all orders if `exact` and the list is short; else moves of one case that help."""

    def cost(places: Sequence[int]) -> float:
        cases = [order[place] for place in places]
        return times_within_rules(instance, block, cases, durations[list(places)], costs).cost

    def allowed(orders: Iterable[Sequence[int]]) -> Iterator[list[int]]:
        return (list(places) for places in orders if _may_reorder(order, groups, places))

    turn = RunningOrder(instance.rules).turn
    best, groups = list(range(len(order))), [(case.position, turn(case)) for case in order]
    if exact and len(order) <= _LONGEST_ENUMERATED:
        return min(allowed(permutations(best)), key=cost)
    if len(order) > _LONGEST_REORDERED:
        return best
    # Where no two neighbours gain by trading places, a longer move hardly ever does.
    if (
        not exact
        and cost(min([best, *allowed(_neighbours_swapped(best))], key=cost)) > cost(best) - _WORTH_A_MOVE
    ):
        return best
    while True:
        rival = min([best, *allowed(_one_case_moved(best))], key=cost)
        if rival is best or cost(rival) > cost(best) - _WORTH_A_MOVE:
            return best
        best = rival


def _neighbours_swapped(places: list[int]) -> Iterator[list[int]]:
    return ([*places[:n], places[n + 1], places[n], *places[n + 2 :]] for n in range(len(places) - 1))


def _one_case_moved(places: list[int]) -> Iterator[list[int]]:
    for source, target in permutations(range(len(places)), 2):
        if target != source - 1:  # That swap of neighbours also comes the other way round.
            moved = places.copy()
            moved.insert(target, moved.pop(source))
            yield moved


def _may_reorder(order: Sequence[Case], groups: Sequence[tuple[int, int]], places: Sequence[int]) -> bool:
    """Whether `order` can run as `places` instead: each keeps to its group, and nobody passes a told case."""
    return all(
        groups[old] == groups[new]
        and (_told(order[old]) is None or (old == new and max(places[: new + 1]) == new))
        for new, old in enumerate(places)
    )


def _told(case: Case) -> float | None:
    return case.pin.start if case.pin else None
