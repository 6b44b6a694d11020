"""The Python interface does what the commands do."""

import datetime as dt
import json
import math
from dataclasses import replace

import pytest

import esp_ops
from esp_ops.planning.paper import first_fit
from tests.planning.small_weeks import plain_week
from tests.support import cli
from tests.support.theatre import MON, TUE, WEEK, block, case, emergency, kinds


def test_generate_solve_and_simulate_agree_with_their_commands(tmp_path):
    week_file, plan_file = tmp_path / "week.json", tmp_path / "plan.json"
    week = esp_ops.generate(60, rate=3, unit="week", seed=7)
    cli.run("generate", "-n", 60, "--rate", 3, "--unit", "week", "--seed", 7, "--output", week_file)
    assert esp_ops.read_instance(str(week_file)) == week

    plan = esp_ops.solve(week, seed=3, effort=0.02).plan
    cli.run("solve", week_file, "--seed", 3, "--effort", 0.02, "--output", plan_file)
    assert esp_ops.read_plan(str(plan_file)) == plan != esp_ops.solve(week, effort=0.02).plan

    means = esp_ops.simulate(week, plan, scenarios=30, seed=2, alpha=0.2, delta=5).means()
    options = ("--scenarios", 30, "--seed", 2, "--alpha", 0.2, "--delta", 5, "--json")
    assert means.items() <= json.loads(cli.run("simulate", week_file, plan_file, *options).stdout).items()
    assert means["operated"] > 0


def test_solve_names_pins_that_conflict():
    week = plain_week(0)
    twins = tuple(replace(each, patient="P1", pin=esp_ops.Pin("B0")) for each in week.cases[:2])
    with pytest.raises(esp_ops.InputError, match=r"pins can't be kept:\n  C., C.: one patient"):
        esp_ops.solve(replace(week, cases=twins))


def test_solve_returns_no_plan_that_breaks_a_rule(monkeypatch):
    book = first_fit.back_to_back
    monkeypatch.setattr(first_fit, "back_to_back", lambda *arguments: 2 * book(*arguments))
    with pytest.raises(esp_ops.EspOpsError, match="booked 2 times"):
        esp_ops.solve(plain_week(0), "first-fit")


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("method", "best"),
        ("seed", -1),
        ("time_limit", math.nan),
        ("gap", 1.5),
        ("effort", math.inf),
        ("scenarios", 0),
        ("ordering", "any"),
        ("reservations", -1),
        ("workers", 0),
    ],
)
def test_solve_names_a_bad_option(name, value):
    with pytest.raises(esp_ops.InputError, match=name):
        esp_ops.solve(plain_week(0), **{name: value})


def test_simulate_refuses_a_plan_that_breaks_a_rule():
    twice = esp_ops.Plan("mine", (esp_ops.Booking("C0", "B0", 0), esp_ops.Booking("C0", "B1", 0)))
    with pytest.raises(esp_ops.InputError, match=r"can't be run:\s+C0: it is booked 2 times"):
        esp_ops.simulate(plain_week(0), twice)


def test_both_jobs_run_on_an_opened_home(theatre):
    t = theatre([block(weekly=True)], [case("A")])
    home, heard = esp_ops.open_home(str(t.home.folder), now="2027-01-07T14:00"), []
    assert esp_ops.run_week(home, str(TUE + WEEK), dry_run=True).saved[0].period == MON + WEEK
    assert not t.booked()
    assert [esp_ops.run_week(home, on_done=heard.append)] == heard
    assert t.booked() == {"A": "Mon T1 08:00"}

    t.add("emergencies", emergency("E"))
    monday_in_london = dt.datetime.fromisoformat("2027-01-10T22:00-05:00")
    assert kinds(esp_ops.run_day(home, monday_in_london).saved[0].report) == {"E": "emergency"}
    assert t.days() == {"A": MON, "E": MON}


def test_a_bad_home_time_or_date_is_named(home, tmp_path):
    with pytest.raises(esp_ops.InputError, match="esp-ops init"):
        esp_ops.open_home(tmp_path)
    with pytest.raises(esp_ops.InputError, match="now needs a time"):
        esp_ops.open_home(home.folder, now="noon")
    with pytest.raises(esp_ops.InputError, match="week needs a date"):
        esp_ops.run_week(home, "next")
