"""What the paper's five methods have in common: the hard rules, the fallback and the awkward weeks."""

from dataclasses import replace

import pytest

from esp_ops.model.checker import check
from esp_ops.model.durations import Duration
from esp_ops.model.instance import Pin, Rules
from esp_ops.planning import Options, solve
from esp_ops.planning.paper.choices import Choices
from tests.planning.small_weeks import FITS, assignments, plain_week, ruled_week, scheduling_cost

METHODS = ("surrogate", "deterministic", "first-fit", "saa", "benders")


def planned(week, method, **options):
    result = solve(week, method, Options(**{"scenarios": 4, "gap": 0.2, "surrogates": FITS, **options}))
    assert check(week, result.plan) == []
    assert result.plan.method == method
    return result


@pytest.mark.parametrize("method", METHODS)
def test_every_rule_is_kept(method):
    for seed in range(8):
        week = ruled_week(seed)
        assert len(planned(week, method).plan.bookings) > sum(case.pin is not None for case in week.cases)


@pytest.mark.parametrize("method", [method for method in METHODS if method != "first-fit"])
@pytest.mark.parametrize("seed", range(3))
def test_a_bound_from_stopping_early_is_not_above_the_best_plans_cost(method, seed, parts):
    week = ruled_week(seed, cases=7)
    best = planned(week, method, gap=0)
    parts.clear()
    early = planned(week, method, gap=0.5)
    claimed = sum(part.bound for part in parts)
    assert 0 < claimed <= best.objective + 0.02
    assert early.bound == pytest.approx(claimed, abs=0.02)


@pytest.mark.parametrize("seed", range(5))
def test_the_linear_rules_allow_just_what_the_checker_does(seed):
    week = ruled_week(seed, cases=6, told=False)
    choices = Choices.of(week)
    best = choices.selected(choices.program().solve(30).values)
    least = min(scheduling_cost(week, lists) for lists in assignments(week))
    assert choices.scheduling_cost(best) == pytest.approx(least)


@pytest.mark.parametrize("method", METHODS)
def test_with_no_time_there_is_still_a_plan(method):
    result = planned(ruled_week(1, cases=20), method, time_limit=0)
    assert result.status == ("feasible" if method == "first-fit" else "fallback")
    assert result.bound is None
    assert len(result.plan.bookings) >= 5


@pytest.mark.parametrize("method", METHODS)
def test_a_week_without_cases_or_blocks(method):
    week = plain_week(0, rate=1)
    assert planned(replace(week, cases=()), method).plan.bookings == ()
    assert planned(replace(week, cases=(), blocks=()), method).objective == 0
    stranded = planned(replace(week, blocks=()), method)
    assert stranded.objective == pytest.approx(sum(case.postpone_cost for case in week.cases))


@pytest.mark.parametrize("method", METHODS)
def test_the_gap_before_a_told_case_takes_only_a_case_that_fits(method):
    week = plain_week(0, cases=3, days=(0,))
    told, short, long = (
        replace(case, duration=Duration.from_moments(mean, 1), postpone_cost=value)
        for case, mean, value in zip(week.cases, (130, 80, 105), (50, 50, 90), strict=True)
    )
    week = replace(week, cases=(replace(told, pin=Pin("B0", 100.0)), short, long), rules=Rules(max_overrun=0))
    booked = planned(week, method, gap=0).plan.bookings
    assert [(booking.case, booking.start) for booking in booked] == [("C1", 0), ("C0", 100)]


def test_a_long_list_is_shortlisted_and_then_claims_no_bound(monkeypatch):
    week = plain_week(0, cases=300)
    whole = planned(week, "deterministic", gap=0.002)
    monkeypatch.setattr("esp_ops.planning.paper.deterministic.MOST_CHOICES", 300)
    short = planned(week, "deterministic", gap=0.002)
    assert short.bound is None
    assert "The list is long" in short.notes[0]
    assert short.objective == pytest.approx(whole.objective, rel=0.002)
