from dataclasses import replace

import pytest

from esp_ops.model.checker import check
from esp_ops.model.costs import Costs
from esp_ops.model.day import DayPlan, DayState, Migration, Slot, Started
from esp_ops.model.day_checker import check_day
from esp_ops.model.durations import Duration, Moments
from esp_ops.model.errors import InputError
from esp_ops.model.instance import Block, Case, Emergencies, Emergency, Instance, Pin, Position, Rules, Stay
from esp_ops.model.plan import Booking, Plan

HOUR = Duration.from_moments(60, 0)
LASER = frozenset({"laser"})
TOGETHER = [("a", "X", 0), ("b", "X", 60)]
APART = [("a", "X", 0), ("b", "Y", 0)]


def week(a=None, b=None, x=None, y=None, **rules):
    """Cases a and b, and blocks X and Y side by side, each with the given changes."""
    cases = tuple(
        replace(Case(id_, "S", HOUR, (0, 0), 9), **(more or {})) for id_, more in (("a", a), ("b", b))
    )
    blocks = tuple(replace(Block(id_, 0, "S", 120), **(more or {})) for id_, more in (("X", x), ("Y", y)))
    return Instance(Costs(), Emergencies(), {"S": Moments(60, 0)}, blocks, cases, Rules(**rules))


def plan(bookings):
    return Plan("test", tuple(Booking(*booking) for booking in bookings))


def both(**changes):
    return {"a": changes, "b": changes}


@pytest.mark.parametrize(
    ("rule", "bookings", "feasible", "infeasible"),
    [
        ("specialty", TOGETHER, {"y": {"specialty": "T"}}, {"x": {"specialty": "T"}}),
        ("emergency-room", TOGETHER, {"y": {"emergency_only": True}}, {"x": {"emergency_only": True}}),
        ("surgeon", TOGETHER, {"x": {"surgeon": "1"}}, {"x": {"surgeon": "1"}, "a": {"surgeon": "2"}}),
        (
            "capability",
            TOGETHER,
            {"a": {"needs": LASER}, "x": {"capabilities": LASER}},
            {"a": {"needs": LASER}},
        ),
        ("availability", TOGETHER, {"a": {"barred_blocks": {"Y"}}}, {"a": {"barred_blocks": {"X"}}}),
        ("position", TOGETHER, {"b": {"position": Position.LAST}}, {"b": {"position": Position.FIRST}}),
        ("case-cap", TOGETHER, {"x": {"max_cases": 2}}, {"x": {"max_cases": 1}}),
        ("overrun", TOGETHER, {"max_overrun": 10, "turnover": 10}, {"max_overrun": 10, "turnover": 11}),
        ("overrun", [("a", "X", 70)], {"max_overrun": 10}, {"max_overrun": 9}),
        ("pin", TOGETHER, {"b": {"pin": Pin("X")}}, {"b": {"pin": Pin("Y")}}),
        ("pin", TOGETHER, {"b": {"pin": Pin("X", 60)}}, {"b": {"pin": Pin("X", 65)}}),
        ("pin", TOGETHER[:1], {}, {"b": {"pin": Pin("X")}}),
        (
            "surgeon-clash",
            APART,
            both(surgeon="1") | {"y": {"opens": 120}},
            both(surgeon="1") | {"y": {"opens": 119}},
        ),
        ("surgeon-clash", APART, {"x": {"surgeon": "1"}}, {"x": {"surgeon": "1"}, "b": {"surgeon": "1"}}),
        (
            "patient-clash",
            APART,
            both(patient="1") | {"y": {"day": 1}},
            both(patient="1") | {"y": {"opens": 600}},
        ),
        (
            "beds",
            APART,
            both(stays=(Stay("W", 1),)) | {"y": {"day": 1}, "beds": {"W": (1, 1)}},
            both(stays=(Stay("W", 2),)) | {"y": {"day": 1}, "beds": {"W": (1, 1)}},
        ),
    ],
)
def test_each_rule_and_its_infeasible_twin(rule, bookings, feasible, infeasible):
    assert check(week(**feasible), plan(bookings)) == []
    assert {violation.rule for violation in check(week(**infeasible), plan(bookings))} == {rule}


@pytest.mark.parametrize(
    ("rule", "bookings"),
    [
        ("once", [("a", "X", 0), ("a", "Y", 0)]),
        ("unknown", [("z", "X", 0)]),
        ("unknown", [("a", "Z", 0)]),
        ("time", [("a", "X", float("nan"))]),
        ("time", [("a", "X", 60), ("b", "X", 0)]),
    ],
)
def test_a_malformed_plan(rule, bookings):
    assert [violation.rule for violation in check(week(), plan(bookings))] == [rule]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"b": {"id": "a"}}, "more than once"),
        ({"a": {"specialty": "T"}}, "isn't among"),
        ({"x": {"day": 2}}, "needs 3 values"),
        ({"a": {"pin": Pin("Z")}}, "no block"),
        ({"x": {"minutes": 0}}, "minutes above 0"),
    ],
)
def test_a_malformed_instance(changes, cause):
    with pytest.raises(InputError, match=cause):
        week(**changes)


A, B, E = Slot("a", "X", 0, 60), Slot("b", "X", 60, 120), Slot("e", "Y", 30, 90)


@pytest.mark.parametrize(
    ("rules", "day"),
    [
        (set(), DayPlan((A, B, E), (), (), ())),
        (set(), DayPlan((A,), (Migration("b", "X", 5),), ("e",), ())),
        ({"once"}, DayPlan((A, B), (), (), ())),
        ({"once"}, DayPlan((A, E), (), (), ())),
        ({"started"}, DayPlan((replace(A, start=5), B, E), (), (), ())),
        ({"room"}, DayPlan((A, replace(B, block="Y"), E), (), (), ())),
        ({"time"}, DayPlan((A, B, replace(E, start=0)), (), (), ())),
        ({"latest-start"}, DayPlan((A, B, replace(E, start=50)), (), (), ())),
        ({"capability"}, DayPlan((A, B, replace(E, block="X")), (), (), ())),
        ({"case-cap"}, DayPlan((A, E), (Migration("b", "X", 5, "Y"),), (), ())),
    ],
)
def test_a_days_decisions(rules, day):
    instance = week(y={"capabilities": LASER, "max_cases": 0})
    state = DayState(
        0, (Emergency("e", HOUR, latest_start=40, needs=LASER),), (Started("a", "X", 0),), now=30
    )
    assert {violation.rule for violation in check_day(instance, plan(TOGETHER), state, day)} == rules
