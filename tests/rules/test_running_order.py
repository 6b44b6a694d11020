"""The hospital's running order, in plans, in plans made again, and in the coordinator's edits."""

import pytest

from esp_ops.model.errors import InputError
from esp_ops.model.instance import Rules
from tests.support.theatre import FIRST_FIT, MON, block, case

MAJORS = {"planning.running_order": "majors-first"}
DAY_CASES = {"planning.running_order": "day-cases-first"}
WHY = ("--reason", "Asked for")
MIXED = [
    case("short", 30, duration_sd=2, stay_days=1),
    case("middle", 60, duration_sd=10),
    case("long", 150, duration_sd=30, icu_days=1),
    case("latex", 20, position="first", stay_days=1),
    case("infected", 90, position="last"),
]


def order(t):
    return [id_ for id_, _ in sorted(t.entries().items(), key=lambda item: item[1].start)]


@pytest.mark.parametrize("planner", [FIRST_FIT, {"planning.ordering": "exact"}])
@pytest.mark.parametrize(
    ("chosen", "between"),
    [({}, "short middle long"), (MAJORS, "long middle short"), (DAY_CASES, "middle short long")],
)
def test_a_list_runs_in_that_order_between_its_marked_cases(theatre, planner, chosen, between):
    t = theatre([block()], MIXED, planner | chosen)
    t.week()
    assert order(t) == ["latex", *between.split(), "infected"]
    assert ("the hospital runs" in t.explain("long")) == bool(chosen)


@pytest.mark.parametrize(
    ("end", "minutes", "expected"),
    [("16:00", 140, "new B C"), ("16:00", 30, "B C new"), ("13:30", 50, "new B C")],
)
def test_a_new_case_takes_a_freed_slot_out_of_turn_only_to_save_an_overrun(theatre, end, minutes, expected):
    t = theatre([block(end=end)], [case("A", 150), case("B", 100), case("C", 60)], MAJORS | FIRST_FIT)
    t.week()
    told = t.booked()
    t.run("withdraw", "A", *WHY)
    t.add("waiting-list", case("new", minutes)).week()
    assert order(t) == expected.split()
    assert all(t.booked()[id_] == told[id_] for id_ in "BC")
    t.week(afresh=True)
    assert order(t) == (["new", "B", "C"] if minutes > 100 else ["B", "C", "new"])


def test_a_move_takes_its_turn_unless_the_coordinator_or_a_pin_says_otherwise(theatre):
    t = theatre([block()], [case("A", 120), case("B", 40)], MAJORS | FIRST_FIT)
    t.week()
    t.add("waiting-list", case("C", 80), case("D", 150))
    t.run("move", "C", "--date", MON, *WHY)
    assert order(t) == ["A", "C", "B"]
    t.run("move", "D", "--date", MON, *WHY)  # It would put back C, which the move has pinned.
    assert order(t) == ["A", "C", "B", "D"]
    t.run("swap", "B", "D", *WHY)
    t.run("check")
    t.week(), t.day()
    assert order(t) == ["A", "C", "D", "B"]


def test_an_unknown_order_in_an_instance_is_refused():
    with pytest.raises(InputError, match="majors-first or day-cases-first"):
        Rules(running_order="majors")
