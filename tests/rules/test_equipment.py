"""Shared equipment, through every method, the morning job, `move` and `explain`."""

import json
from dataclasses import replace

import pytest

from esp_ops.exchange.instance_files import to_json
from esp_ops.model.checker import check
from esp_ops.planning import METHODS, Options, solve
from esp_ops.planning.paper.choices import Choices
from tests.planning.small_weeks import FITS, assignments, equipped_week, scheduling_cost
from tests.support import cli
from tests.support.theatre import MON, TUE, block, case, clock, emergency, kinds, left_out

ROBOT = {"needs": ("robot",)}
ONE_ROBOT = {"rules.equipment": {"Robot": 1}}
THREE_ROOMS = [block(), block(room="T2", specialty="URO"), block(room="T3", specialty="ENT")]
THREE_CASES = [case("G", 400, **ROBOT), case("U", 400, "URO", **ROBOT), case("N", 400, "ENT", **ROBOT)]


@pytest.mark.parametrize("method", METHODS)
def test_every_method_keeps_to_the_count_where_it_binds(method):
    options, bound = Options(scenarios=4, gap=0.2, effort=0.05, surrogates=FITS), 0
    for seed in range(5):
        week = equipped_week(seed, cases=24)
        week = replace(week, rules=replace(week.rules, beds={}))  # Or the beds would bind first.
        assert check(week, solve(week, method, options).plan) == []
        plenty = replace(week, rules=replace(week.rules, equipment={"robot": 9, "microscope": 9}))
        bound += bool(check(week, solve(plenty, method, options).plan))
    assert bound


@pytest.mark.parametrize("seed", range(4))
def test_the_linear_limits_allow_just_what_the_checker_does(seed):
    week = equipped_week(seed, cases=6)
    choices = Choices.of(week)
    best = choices.selected(choices.program().solve(30).values)
    least = min(scheduling_cost(week, lists) for lists in assignments(week))
    assert choices.scheduling_cost(best) == pytest.approx(least)


def test_an_instance_file_carries_the_count(tmp_path):
    week = equipped_week(1)
    (tmp_path / "week.json").write_text(to_json(week))
    assert json.loads((tmp_path / "week.json").read_text())["rules"]["equipment"] == {
        "robot": 2,
        "microscope": 1,
    }
    assert "booked" in cli.run(
        "solve", tmp_path / "week.json", "--effort", 0.05, "-o", tmp_path / "plan.json"
    )


@pytest.mark.parametrize("count", [1, 2, 3])
def test_as_many_rooms_have_it_as_there_are_of_it(theatre, count):
    t = theatre(THREE_ROOMS, THREE_CASES, {"rules.equipment": {"robot": count}})
    t.run("run-week")
    assert len(t.booked()) == count


def test_with_none_a_case_that_needs_it_is_named_as_unbookable(theatre):
    line = left_out(theatre(THREE_ROOMS, THREE_CASES, {"rules.equipment": {"Robot": 0}}).week())["G"]
    assert (line.category, line.reason) == ("unbookable", "No block that could take it has Robot")


def test_one_serves_a_whole_list_and_then_the_afternoons(theatre):
    blocks = [block(MON, "08:00", "12:00"), block(MON, "12:00", "16:00", "T2", "URO")]
    t = theatre(blocks, [case("A", **ROBOT), case("B", **ROBOT), case("U", 200, "URO", **ROBOT)], ONE_ROBOT)
    t.week()
    assert set(t.booked()) == {"A", "B", "U"}


def test_move_and_explain_name_it(theatre):
    t = theatre(THREE_ROOMS[:2], [replace(THREE_CASES[0], priority="urgent"), THREE_CASES[1]], ONE_ROBOT)
    t.run("run-week")
    cause = "the Robot would be needed in T1 on Mon 11 Jan and {} at once, and the hospital has only 1"
    assert cause.format("this block") in t.run("explain", "U")
    moving = ("move", "U", "--date", MON, "--reason", "Asked for")
    assert cause.format("T2 on Mon 11 Jan") in t.run(*moving, expect=2)
    assert "bumped, and are back on the list: G" in t.run(*moving, "--bump")
    assert t.booked() == {"U": "Mon T2 08:00"}


@pytest.mark.parametrize(
    ("count", "latest", "elective", "urgent"),
    [(1, None, "08:00", "11:20"), (1, "08:15", "09:00", "08:00"), (2, "08:15", "08:00", "08:00")],
)
def test_an_emergency_waits_for_it_or_has_it_first(theatre, count, latest, elective, urgent):
    blocks = [block(), block(room="ER", emergency_only=True)]
    t = theatre(blocks, [case("A", 200, **ROBOT)], {"rules.equipment": {"robot": count}})
    t.week()
    report = t.add("emergencies", emergency("E", latest_start=latest and clock(latest), **ROBOT)).day()
    assert t.booked() == {"A": f"Mon T1 {elective}", "E": f"Mon ER {urgent}"}
    assert ("An emergency in ER needs the robot first" in t.explain("A")) == (elective != "08:00")
    assert not report.breaches


@pytest.mark.parametrize(("count", "fate"), [(1, "cancelled"), (2, "moved")])
def test_a_bumped_case_moves_only_to_a_day_on_which_it_is_free(theatre, count, fate):
    waiting = [case("A", 240, position="first"), case("B", 240, **ROBOT), case("U", 200, "URO", **ROBOT)]
    t = theatre(
        [block(), block(TUE, room="T2", specialty="URO")], waiting, {"rules.equipment": {"robot": count}}
    )
    t.week()
    assert kinds(t.add("blocks", block(TUE)).add("emergencies", emergency("E", 200)).day())["B"] == fate


def test_a_need_that_comes_later_is_named_and_the_morning_gives_way(theatre):
    t = theatre(THREE_ROOMS[:2], [THREE_CASES[0], case("U", 400, "URO")], ONE_ROBOT)
    t.week()
    assert "the Robot would be needed" in t.add("waiting-list", THREE_CASES[1]).run("check", expect=1)
    assert list(kinds(t.day()).values()).count("cancelled") == 1
    t.run("check")
