"""`saa` and `benders`, against enumeration with the paper's appointment LP."""

from functools import cache
from itertools import combinations

import numpy as np
import pytest

from esp_ops.model.errors import InputError
from esp_ops.planning import Options, solve
from esp_ops.planning.appointments import sample_durations
from esp_ops.planning.paper.benders import delay_weights, mended_cut
from tests.planning.appointment_lp import lp_cost
from tests.planning.small_weeks import assignments, plain_week, scheduling_cost

SCENARIOS = 8


@cache
def sampled(seed, costs):
    """The week, its sample, its cases' indices by variance, and the LP's cost of any list of them."""
    week = plain_week(seed, cases=5, costs=costs, minutes=(240.0,))
    durations = sample_durations([case.duration for case in week.cases], SCENARIOS, seed)
    order = np.argsort([case.duration.sd for case in week.cases]).tolist()
    lists = [cases for size in range(1, 6) for cases in combinations(order, size)]
    cost = {cases: lp_cost(durations[list(cases)], 240.0, week.costs) for cases in lists}
    return week, durations, order, cost | {(): 0.0}


@pytest.mark.parametrize("method", ["saa", "benders"])
@pytest.mark.parametrize(("seed", "costs"), [(0, "cs1"), (1, "cs2"), (2, "cs3"), (3, "cs4")])
def test_it_reaches_the_enumerated_optimum(method, seed, costs):
    week, _, order, cost = sampled(seed, costs)
    optimum = min(
        scheduling_cost(week, lists)
        + sum(cost[tuple(i for i in order if week.cases[i] in cases)] for _, cases in lists)
        for lists in assignments(week)
    )
    result = solve(week, method, Options(seed, gap=0, scenarios=SCENARIOS))
    assert (result.objective, result.bound) == pytest.approx((optimum, optimum), abs=0.05)
    assert result.status == "optimal"
    assert "ignores emergencies" in result.notes[0]


@pytest.mark.parametrize(("seed", "costs"), [(1, "cs2"), (2, "cs3"), (3, "cs4")])
def test_the_mended_cut_is_tight_at_its_list_and_never_above_another(seed, costs):
    week, durations, order, cost = sampled(seed, costs)
    for source in filter(None, cost):
        weights = delay_weights(durations[list(source)], 240.0, week.costs, 30)
        factors, constant, overtime = mended_cut(
            durations, np.argsort(order), np.array(source), weights, week.costs
        )
        estimate = {cases: factors[list(cases)].sum() + constant - overtime * 240 for cases in cost}
        assert estimate[source] == pytest.approx(cost[source], abs=1e-4)
        assert all(estimate[cases] <= cost[cases] + 1e-4 for cases in cost)


def test_the_printed_cut_is_no_lower_bound():
    """The example of docs/paper.md: two cases of 50 or 70 minutes, in a block that they can't overrun."""
    rates, durations = plain_week(0, costs="cs6").costs, np.array([[50.0, 70.0], [50.0, 70.0]])
    weights = delay_weights(durations, 480.0, rates, 30)
    printed = ((weights - rates.idle) * durations).mean(axis=1)
    assert printed.sum() == pytest.approx(lp_cost(durations, 480.0, rates)) == pytest.approx(10)
    assert printed[0] == pytest.approx(10)
    assert lp_cost(durations[:1], 480.0, rates) == pytest.approx(0)


def test_saa_refuses_a_model_that_would_exhaust_the_memory():
    with pytest.raises(InputError, match="too large for saa"):
        solve(plain_week(0, cases=30), "saa", Options(scenarios=10_000))
