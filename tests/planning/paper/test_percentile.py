"""`deterministic` and `first-fit`."""

from dataclasses import replace

import pytest

from esp_ops.model.durations import Duration
from esp_ops.planning import Options, solve
from tests.planning.small_weeks import assignments, plain_week, scheduling_cost


@pytest.mark.parametrize("seed", range(3))
def test_deterministic_reaches_the_enumerated_optimum(seed):
    week = plain_week(seed)
    optimum = min(
        scheduling_cost(week, lists)
        + sum(max(sum(c.duration.quantile(0.7) for c in cases) - block.minutes, 0) for block, cases in lists)
        for lists in assignments(week)
    )
    result = solve(week, "deterministic", Options(gap=0))
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, abs=0.02))


@pytest.mark.parametrize("method", ["deterministic", "first-fit"])
def test_cases_are_called_back_to_back_by_rising_variance(method):
    week = plain_week(0, cases=4, days=(0,), minutes=(900.0,))
    order = sorted(week.cases, key=lambda case: case.duration.sd)
    starts = [sum(case.duration.quantile(0.7) for case in order[:n]) for n in range(4)]
    bookings = solve(week, method).plan.bookings
    assert [booking.case for booking in bookings] == [case.id for case in order]
    assert [booking.start for booking in bookings] == pytest.approx(starts)


def test_first_fit_on_a_week_worked_by_hand():
    week = plain_week(0, cases=5, minutes=(240.0,))
    # Minutes, and the cost of waiting a day. By their ratio the order is C1, C3, C0, C4, C2.
    needs = ((150, 3.0), (100, 9.0), (30, 0.1), (200, 8.0), (120, 1.2))
    cases = tuple(
        replace(case, duration=Duration.from_moments(minutes, 0), day_costs=(1.0, 1.0 + step))
        for case, (minutes, step) in zip(week.cases, needs, strict=True)
    )
    plan = solve(replace(week, cases=cases), "first-fit").plan
    assert {booking.case: booking.block for booking in plan.bookings} == {
        "C1": "B0",
        "C3": "B1",
        "C4": "B0",
        "C2": "B1",
    }
