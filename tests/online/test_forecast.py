import math
import random
from statistics import NormalDist, fmean

import numpy as np
import pytest

from esp_ops.model.day import GREEDY, DayState, Policy, Started
from esp_ops.online.forecast import forecast
from esp_ops.online.morning import plan_day
from esp_ops.online.simulator import Sample
from tests.online.theatre import block, busy_week, case, emergency, hospital, ruled_week


def test_one_case_has_its_own_quantiles():
    only = case("a", 200, 60)
    p = only.duration
    expected = forecast(
        *hospital({block("B", opens=480, minutes=240): [(only, 10)], block("empty"): []}), GREEDY
    )
    assert expected.cases["a"].start == (10, 10)
    assert expected.cases["a"].finish == pytest.approx((10 + p.quantile(0.1), 10 + p.quantile(0.9)), rel=0.03)
    chance = 1 - NormalDist(p.mu, p.sigma).cdf(math.log(230))
    assert expected.blocks["B"].overrun_chance == pytest.approx(chance, abs=0.03)
    inside = expected.blocks["B"].utilisation * 240
    assert inside + expected.blocks["B"].overtime == pytest.approx(200, rel=0.02)
    assert (expected.blocks["empty"].overrun_chance, expected.blocks["empty"].utilisation) == (0, 0)


def test_a_case_that_is_always_bumped_still_has_a_range():
    doomed = forecast(*hospital({block("B"): [(case("a", 700), 20)]}), GREEDY).cases["a"]
    assert (doomed.cancel_chance, doomed.start, doomed.finish) == (1, (20, 20), pytest.approx((720, 720)))


def test_the_week_is_calibrated_on_independent_weeks():
    instance, plan = busy_week(3, rooms=6, days=5)
    expected = forecast(instance, plan, GREEDY, seed=1)
    weeks, ids = Sample(instance, 4000, seed=2), [booking.case for booking in plan.bookings]
    outcomes = weeks.outcomes(plan, GREEDY)
    covered, errors = [], []
    for id_, start, duration in zip(ids, outcomes.starts.T, weeks.durations(ids).T, strict=True):
        stated, ran = expected.cases[id_], ~np.isnan(start)
        errors.append(stated.cancel_chance - (1 - ran.mean()))
        covered += [stated.finish[0] <= finish <= stated.finish[1] for finish in (start + duration)[ran]]
    for room, finishes in zip(weeks.layout.blocks, outcomes.finishes.T, strict=True):
        errors.append(expected.blocks[room.id].overrun_chance - np.mean(finishes > 480))
    assert fmean(covered) == pytest.approx(0.8, abs=0.01)
    assert np.quantile(np.abs(errors), 0.95) < 0.03
    assert any(0.1 < stated.cancel_chance < 0.9 for stated in expected.cases.values())


def test_the_day_is_calibrated_on_the_list_as_printed():
    a, b, e = case("a", 200, 70), case("b", 150, 50), emergency("e", 180, 60)
    instance, plan = hospital({block("A"): [a, b], block("B"): [case("c", 360, 100)], block("Tue", 1): []})
    state = DayState(0, (e,))
    assert [slot.case for slot in plan_day(instance, plan, state, GREEDY).slots] == ["a", "b", "e", "c"]
    expected = forecast(instance, plan, GREEDY, state=state)
    assert (set(expected.cases), set(expected.blocks)) == (set("abce"), {"A", "B"})

    rng, days = random.Random(1), []
    for _ in range(5000):
        first, second, last = (rng.lognormvariate(c.duration.mu, c.duration.sigma) for c in (a, b, e))
        bumped = first + 150 + 180 > 600
        days.append((bumped, (first if bumped else max(first, 200) + second) + last))
    low, high = expected.cases["e"].finish
    assert expected.cases["b"].cancel_chance == pytest.approx(fmean(bumped for bumped, _ in days), abs=0.03)
    assert expected.blocks["A"].overrun_chance == pytest.approx(fmean(end > 480 for _, end in days), abs=0.03)
    assert fmean(low <= end <= high for _, end in days) == pytest.approx(0.8, abs=0.03)


def test_what_has_happened_is_certain_and_a_running_case_cannot_have_ended():
    instance, plan = hospital({block("A"): [case("a", 100, 40), case("b", 100, 40), case("c", 100, 40)]})
    state = DayState(0, started=(Started("a", "A", 0, 80), Started("b", "A", 95)), now=250)
    expected = forecast(instance, plan, GREEDY, state=state).cases
    assert (expected["a"].finish, expected["b"].start) == ((80, 80), (95, 95))
    assert 250 < expected["b"].finish[0] < 260 < expected["b"].finish[1]
    assert expected["c"].start == pytest.approx(expected["b"].finish, abs=5)


@pytest.mark.parametrize("seed", range(8))
def test_a_day_with_every_rule_has_a_forecast_for_each_slot(seed):
    instance, plan, emergencies = ruled_week(seed)
    state, policy = DayState(0, emergencies), Policy("lookahead" if seed % 2 else "greedy")
    expected = forecast(instance, plan, policy, state=state, scenarios=20).cases
    assert set(expected) == {slot.case for slot in plan_day(instance, plan, state, policy).slots}
    assert all(0 <= stated.start[0] <= stated.start[1] < stated.finish[1] for stated in expected.values())
    assert all(expected[e.id].cancel_chance == 0 for e in emergencies if e.id in expected)
