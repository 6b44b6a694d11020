import math
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from esp_ops.model.costs import COST_STRUCTURES, Costs
from esp_ops.model.durations import PAPER_SPECIALTIES, Moments
from esp_ops.planning import Options, solve
from esp_ops.planning.flowtime import flowtime_costs
from esp_ops.planning.paper import load_mip
from esp_ops.planning.paper.surrogate_fit import cost_at, fitted, overload_slope, sampled_blocks
from tests.planning.small_weeks import FITS, assignments, plain_week, scheduling_cost

CARD, CS2 = PAPER_SPECIALTIES["CARD"], COST_STRUCTURES["cs2"]


def enumerated_optimum(week, reservations):
    """The paper's MIP, by trying every x and every z."""
    weights = [week.emergencies.rate**j / math.factorial(j) for j in range(reservations + 1)]
    pieces = {block: [[0, 0], *fitted(CARD, week.costs, block.minutes, FITS)] for block in week.blocks}

    def day_cost(loads):
        return min(
            sum(
                weight
                / sum(weights)
                * max(a * (load + 90 * hosts[:j].count(block)) + b for a, b in pieces[block])
                for j, weight in enumerate(weights)
                for block, load in loads.items()
            )
            for hosts in product(loads, repeat=reservations)
        )

    return min(
        scheduling_cost(week, lists)
        + sum(
            day_cost({b: sum(case.duration.mean for case in cases) for b, cases in lists if b.day == day})
            for day in range(week.days)
        )
        for lists in assignments(week)
    )


@pytest.mark.parametrize(("seed", "rate"), [(0, 0.0), (1, 1.0), (2, 2.5)])
def test_it_reaches_the_optimum_of_the_papers_mip(seed, rate, monkeypatch):
    week = plain_week(seed, cases=5, days=(0, 0, 1), rate=rate)
    optimum = enumerated_optimum(week, 3)
    options = Options(gap=0, reservations=3, surrogates=FITS)
    with_annealing = solve(week, "surrogate", options)
    monkeypatch.setattr(load_mip, "_ANNEALING_MOVES", ())
    for result in (with_annealing, solve(week, "surrogate", options)):
        assert result.status == "optimal"
        assert (result.objective, result.bound) == pytest.approx((optimum, optimum), abs=0.02)
    # With any gap allowed, the plan is the greedy one and the bound is the LP's alone.
    assert solve(week, "surrogate", replace(options, gap=1)).bound <= optimum + 1e-4


def test_room_is_kept_for_emergencies_on_their_days_only():
    week = plain_week(3, cases=12)

    def minutes_by_day(day_rates, **options):
        busy = replace(week, emergencies=replace(week.emergencies, day_rates=day_rates))
        lists = solve(busy, "surrogate", Options(surrogates=FITS, **options)).plan.by_block()
        return [
            sum(week.case_by_id[b.case].duration.mean for b in lists.get(id_, ())) for id_ in ("B0", "B1")
        ]

    calm, busy = minutes_by_day(()), minutes_by_day((2.0, 0.0, 9.0))
    assert busy[0] < calm[0] - 60
    assert busy[1] > calm[1] - 40
    assert minutes_by_day((2.0,), reservations=0) == calm


def test_the_fit_is_close_and_as_steep_as_expected():
    loads, true_costs = sampled_blocks(CARD, CS2, 480.0)
    pieces = fitted(CARD, CS2, 480.0, FITS)
    assert np.abs(cost_at(pieces, loads) - true_costs).mean() < 0.12 * cost_at(pieces, 480.0)
    assert 1.15 < overload_slope(CARD, CS2, 480.0, FITS) < 1.32


def test_a_fit_is_kept_until_one_of_its_inputs_changes():
    cache, short = {}, Moments(200, 50)
    fitted(short, CS2, 120.0, cache)
    cache = dict.fromkeys(cache, kept := [[9.0, 0.0]])
    assert fitted(short, replace(CS2, migration=1), 120, cache) == kept
    assert fitted(Moments(200, 51), CS2, 120.0, cache) != kept
    assert fitted(short, replace(CS2, idle=1), 120.0, cache) != kept
    assert fitted(short, CS2, 121.0, cache) != kept
    assert fitted(short, CS2, 120.0, cache, turnover=5) != kept


@pytest.mark.parametrize("moments", [Moments(300, 0), Moments(2000, 10), Moments(0.5, 0.2)])
def test_odd_specialties_still_pay_for_overtime(moments):
    assert overload_slope(moments, Costs(overtime=2), 480.0, {}) == pytest.approx(2, rel=0.05)


def test_flowtime_costs():
    case = {"weight": 2.0, "waited": 3, "days": 3, "minutes": 100.0, "slope": 1.2}
    assert flowtime_costs("day", **case) == ((18, 32, 50), (50 + 18 + 120) / 2)
    assert flowtime_costs("week", **case) == ((18, 18, 18), 18 + 60)
