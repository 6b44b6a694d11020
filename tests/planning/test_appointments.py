import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from esp_ops.model.costs import COST_STRUCTURES
from esp_ops.model.durations import Duration
from esp_ops.planning.appointments import block_cost, optimal_times, sample_durations
from tests.planning.appointment_lp import lp_cost

CASES = st.lists(st.tuples(st.integers(20, 520), st.sampled_from([0, 0.1, 0.3, 0.6])), min_size=1, max_size=6)


def draw(cases, scenarios=60, seed=0):
    return sample_durations([Duration.from_moments(mean, mean * cv) for mean, cv in cases], scenarios, seed)


@pytest.mark.parametrize("name", COST_STRUCTURES)
@given(cases=CASES, minutes=st.sampled_from([240, 480]))
def test_it_matches_the_papers_lp(name, cases, minutes):
    durations, costs = draw(cases), COST_STRUCTURES[name]
    times, cost = optimal_times(durations, minutes, costs)
    assert cost == pytest.approx(lp_cost(durations, minutes, costs), rel=0.001, abs=0.05)
    assert block_cost(durations, times, minutes, costs) == pytest.approx(cost, rel=0.001, abs=0.05)
    assert times[0] == 0
    assert (np.diff(times) >= 0).all()


def test_a_fixed_time_is_kept_and_the_rest_are_best_around_it():
    durations, costs, fixed = draw([(90, 0.3)] * 4), COST_STRUCTURES["cs6"], [None, None, 230.0, None]
    times, cost = optimal_times(durations, 480, costs, fixed=fixed)
    assert times[2] == 230
    assert cost == pytest.approx(lp_cost(durations, 480, costs, fixed), abs=0.05)


def test_turnover_delays_the_next_case_and_is_not_idle_time():
    times, cost = optimal_times(draw([(100, 0), (100, 0)]), 200, COST_STRUCTURES["cs6"], turnover=15)
    assert (times.tolist(), cost) == ([0, pytest.approx(115)], pytest.approx(15))


def test_samples_have_their_cases_moments():
    durations = draw([(100, 0.3), (50, 0.1)], 450)
    assert durations.mean(axis=1) == pytest.approx([100, 50])
    assert durations.std(axis=1) == pytest.approx([30, 5], rel=0.02)
