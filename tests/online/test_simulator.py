import math
from dataclasses import replace
from statistics import NormalDist

import numpy as np
import pytest

from esp_ops.model.day import Policy
from esp_ops.model.errors import InputError
from esp_ops.model.instance import Emergencies
from esp_ops.model.plan import Plan
from esp_ops.online.simulator import COST_PARTS, Sample, simulate, summarise
from tests.online.theatre import block, busy_week, case, hospital

NEVER_CANCEL = Policy(delta=math.inf)


def excess(duration, level):
    """E[max(P − level, 0)] for a lognormal P."""
    z = (duration.mu - math.log(level)) / duration.sigma
    return duration.mean * NormalDist().cdf(z + duration.sigma) - level * NormalDist().cdf(z)


def exceeds(duration, level):
    return NormalDist().cdf((duration.mu - math.log(level)) / duration.sigma)


def agrees(values, exact):
    mean, _, high = summarise(values)
    return abs(mean - exact) <= 2 * (high - mean) < 0.1 * exact


def test_one_case_has_the_closed_form_overtime():
    only = case("a", 450, 120)
    weeks = simulate(*hospital({block("B"): [only]}), 20_000)
    assert agrees(weeks.overtime, excess(only.duration, 480))
    assert agrees(weeks.long_overruns, exceeds(only.duration, 600))


def test_two_cases_have_the_closed_form_waiting_and_idle_time():
    first = case("a", 100, 40)
    weeks = simulate(*hospital({block("B"): [first, (case("b", 50), 110)]}), 20_000, policy=NEVER_CANCEL)
    assert agrees(weeks.waiting, 2 * excess(first.duration, 110))
    assert agrees(weeks.idle, 0.5 * (excess(first.duration, 110) + 110 - 100))


def test_the_chance_of_cancellation_has_its_closed_form():
    first = case("a", 300, 90)
    weeks = simulate(*hospital({block("B"): [first, (case("b", 250), 0)]}), 20_000)
    assert agrees(weeks.cancelled, exceeds(first.duration, 350))


def test_emergencies_are_compound_poisson():
    weeks = simulate(*hospital({block("full"): [case("a", 480)]}, rate=2), 20_000, policy=NEVER_CANCEL)
    assert agrees(weeks.overtime, 2 * 90)
    assert weeks.overtime.var() == pytest.approx(2 * (90**2 + 70**2), rel=0.08)


def test_emergencies_come_at_each_days_rate_whether_or_not_a_block_is_open():
    instance, plan = hospital({block("Wed", 2): []})
    instance = replace(instance, emergencies=Emergencies(9, day_rates=(1, 0.5)))
    assert agrees(simulate(instance, plan, 5000).no_room, 1.5)


def test_every_case_and_every_cost_is_counted_once():
    instance, plan = busy_week(1)
    weeks = simulate(instance, plan, 1500)
    assert len(weeks.total) == 1500 and weeks.moved.any() and weeks.cancelled.any()
    assert (weeks.operated + weeks.cancelled + weeks.postponed == len(instance.cases)).all()
    assert weeks.total == pytest.approx(sum(getattr(weeks, part) for part in COST_PARTS))
    assert len(np.unique(weeks.total)) == 1500


def test_plans_meet_the_same_weeks():
    lists = {block("Mon"): [case("a", 90, 40)], block("Tue", 1): [case("b", 500, 90)]}
    instance, plan = hospital(lists, rate=1)
    both = simulate(instance, plan, 300, seed=4, policy=NEVER_CANCEL)
    alone = [simulate(instance, Plan("", (b,)), 300, seed=4, policy=NEVER_CANCEL) for b in plan.bookings]
    empty = simulate(instance, Plan("", ()), 300, seed=4)
    assert both.overtime == pytest.approx(alone[0].overtime + alone[1].overtime - empty.overtime)
    assert (Sample(instance, 300, seed=4).simulate(plan, NEVER_CANCEL).total == both.total).all()
    assert (simulate(instance, plan, 300, seed=5, policy=NEVER_CANCEL).total != both.total).any()


def test_a_week_without_blocks_costs_its_postponements():
    assert simulate(*hospital({}, [case("a", 60)], rate=3), 5).summaries()["total"] == (50, 50, 50)


@pytest.mark.parametrize("wrong", [{"scenarios": 0}, {"seed": -1}])
def test_bad_draws_are_refused(wrong):
    with pytest.raises(InputError, match="at least"):
        simulate(*hospital({}), **wrong)


@pytest.mark.parametrize("wrong", [{"name": "clever"}, {"alpha": -1}, {"delta": math.nan}])
def test_bad_policies_are_refused(wrong):
    with pytest.raises(InputError, match="policy"):
        Policy(**wrong)
