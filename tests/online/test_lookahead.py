import math

import pytest

from esp_ops.model.costs import Costs
from esp_ops.model.day import DayState, Policy
from esp_ops.model.instance import Pin
from esp_ops.online.morning import plan_day
from esp_ops.online.simulator import simulate, summarise
from tests.online.theatre import block, busy_week, case, emergency, hospital


def bumped(cases, price):
    instance, plan = hospital({block("A"): cases})
    planned = plan_day(instance, plan, DayState(0), Policy("lookahead", overrun_price=price))
    return [migration.case for migration in planned.migrations]


@pytest.mark.parametrize(("price", "expected"), [(0, []), (100, ["b"])])
def test_a_case_is_bumped_only_if_that_is_cheaper(price, expected):
    # Keeping b costs 130 of overtime and the price. Cancelling it costs 120 + 50 − 1.
    assert bumped([case("a", 470), case("b", 140)], price) == expected


def test_the_risk_of_a_long_overrun_counts_even_when_the_mean_is_within_delta():
    assert bumped([case("a", 400), case("b", 180)], 500) == []
    assert bumped([case("a", 400), case("b", 180, 90)], 500) == ["b"]


def test_one_long_case_goes_rather_than_two_short_ones():
    cases = [
        case("a", 100, pin=Pin("A")),
        (case("long", 400), 100),
        (case("b", 100), 100),
        (case("c", 100), 100),
    ]
    assert bumped(cases, 300) == ["long"]


def test_pins_and_protection_hold():
    assert bumped([case("a", 470, pin=Pin("A")), case("b", 300, pin=Pin("A"))], 1000) == []
    assert bumped([case("a", 400, protected=True), (case("b", 300), 0)], 1000) == ["b"]


def test_an_emergency_fills_a_gap_that_alpha_would_leave():
    lists = {block("A"): [case("a", 100), (case("b", 300), 180)]}
    instance, plan = hospital(lists, costs=Costs(waiting=0.1))
    planned = plan_day(instance, plan, DayState(0, (emergency("e", 150),)), Policy("lookahead"))
    assert [slot.case for slot in planned.slots] == ["a", "e", "b"]


def test_it_is_cheaper_than_greedy_on_the_same_weeks():
    instance, plan = busy_week(1000, rooms=3, days=2)
    lookahead = simulate(instance, plan, 60, policy=Policy("lookahead", overrun_price=0)).total
    for delta in (120, math.inf):
        assert summarise(lookahead - simulate(instance, plan, 60, policy=Policy(delta=delta)).total).high < 0
