"""A case's two surgeons are each in one place at a time, and neither loses their own list to it."""

from dataclasses import replace

import pytest

from esp_ops.exchange.instance_files import read_instance, to_json
from esp_ops.model.checker import check
from esp_ops.planning import METHODS, Options, solve
from tests.planning.small_weeks import FITS, joint_week
from tests.support.theatre import FIRST_FIT, MON, TUE, block, case, clock, emergency, kinds, left_out

JOINT = case("J", 200, surgeon="Ames", second_surgeon="bose", priority="urgent")
THEIRS = case("U", 200, "URO", surgeon="Bose")
FIRSTS_LIST = block(MON, "08:00", "12:00", surgeon="Ames")


def seconds_list(start="08:00", end="12:00", day=MON):
    return block(day, start, end, "T2", "URO", surgeon="Bose")


@pytest.mark.parametrize("method", METHODS)
def test_every_method_keeps_both_surgeons_the_stays_and_the_running_order(method):
    options, broken = Options(scenarios=4, gap=0.2, effort=0.05, surrogates=FITS), set()
    for seed in (1, 2, 4, 5):
        week = joint_week(seed, cases=16)
        week = replace(week, rules=replace(week.rules, beds={}))
        assert check(week, solve(week, method, options).plan) == []
        cases = tuple(replace(c, second_surgeon="", stays=()) for c in week.cases)
        lax = replace(week, cases=cases, rules=replace(week.rules, running_order=""))
        broken |= {violation.rule for violation in check(week, solve(lax, "first-fit", options).plan)}
    assert {"surgeon-clash", "patient-clash", "running-order"} <= broken


def test_an_instance_file_carries_them(tmp_path):
    week = joint_week(1)
    (tmp_path / "week.json").write_text(to_json(week))
    read = read_instance(tmp_path / "week.json")
    assert (read.cases, read.rules) == (week.cases, week.rules)
    assert any(case.second_surgeon for case in read.cases)


@pytest.mark.parametrize(
    ("more", "waiting", "days"),
    [
        ([seconds_list()], [], {"J": MON}),
        ([seconds_list("12:00", "16:00")], [THEIRS], {"J": MON, "U": MON}),
        ([seconds_list(), block(TUE, surgeon="Ames")], [THEIRS], {"J": TUE, "U": MON}),
        ([seconds_list()], [THEIRS], {"U": MON}),
    ],
)
def test_it_is_booked_when_the_second_surgeon_has_no_list_to_do(theatre, more, waiting, days):
    t = theatre([FIRSTS_LIST, *more], [JOINT, *waiting], FIRST_FIT)
    t.week()
    assert t.days() == days


def test_only_the_coordinator_takes_them_from_their_own_list(theatre):
    t = theatre([FIRSTS_LIST, seconds_list()], [replace(JOINT, second_surgeon="Bose"), THEIRS], FIRST_FIT)
    cause = "second surgeon, Bose, has their own list in T2 on Mon 11 Jan"
    assert left_out(t.week())["J"].reason == f"Its {cause}"
    assert f"Mon T1: its {cause}" in t.explain("J")
    moving = ("move", "J", "--date", MON, "--reason", "Agreed with both")
    assert "surgeon Bose would be in T1 on Mon 11 Jan and T2 on Mon 11 Jan at once" in t.run(
        *moving, expect=2
    )
    t.run(*moving, "--bump")
    t.week(afresh=True)
    assert t.booked() == {"J": "Mon T1 08:00"}


def test_with_no_first_surgeon_named_it_isnt_left_to_the_second_alone(theatre):
    blocks = [block(MON, surgeon="Bose"), block(TUE, surgeon="Ames")]
    t = theatre(blocks, [replace(JOINT, surgeon="")], FIRST_FIT)
    t.week()
    assert t.days() == {"J": TUE}


def test_a_second_surgeon_who_is_added_later_is_named_and_the_morning_gives_way(theatre):
    t = theatre([FIRSTS_LIST, seconds_list()], [replace(JOINT, second_surgeon=""), THEIRS], FIRST_FIT)
    t.week()
    assert "surgeon-clash" in t.add("waiting-list", JOINT).run("check", "--json", expect=1)
    assert kinds(t.day()) == {"J": "amended", "U": "cancelled"}
    t.run("check")


@pytest.mark.parametrize(
    ("latest", "elective", "urgent"), [(None, "08:00", "11:20"), ("08:15", "09:00", "08:00")]
)
@pytest.mark.parametrize("second_at", ["the elective", "the emergency"])
def test_an_emergency_waits_for_a_second_surgeon_or_has_them_first(
    theatre, second_at, latest, elective, urgent
):
    at_elective = second_at == "the elective"
    planned = JOINT if at_elective else case("J", 200, surgeon="Bose")
    team = {"surgeon": "Bose"} if at_elective else {"surgeon": "Cole", "second_surgeon": "Bose"}
    t = theatre([block(), block(room="ER", emergency_only=True)], [planned], FIRST_FIT)
    t.week()
    report = t.add("emergencies", emergency("E", latest_start=latest and clock(latest), **team)).day()
    assert t.booked() == {"J": f"Mon T1 {elective}", "E": f"Mon ER {urgent}"}
    assert not report.breaches


def test_check_finds_a_second_surgeon_at_an_emergency_and_an_elective_at_once(theatre):
    t = theatre([block(), block(room="ER", emergency_only=True)], [case("A", surgeon="Bose")], FIRST_FIT)
    t.week()
    t.add("emergencies", emergency("E", surgeon="Cole")).day()
    t.add("emergencies", emergency("E", surgeon="Cole", second_surgeon="Bose"))
    assert "surgeon Bose would be in" in t.run("check", expect=1)
