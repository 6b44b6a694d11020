import json
import re
from dataclasses import replace

import pytest

from esp_ops.exchange.instance_files import read_instance, read_plan, to_json
from esp_ops.model.checker import check
from esp_ops.model.instance import Pin
from esp_ops.planning.paper import first_fit
from esp_ops.study.generator import generate
from tests.planning.small_weeks import plain_week
from tests.support.cli import run


@pytest.fixture
def week_file(tmp_path):
    path = tmp_path / "week.json"
    path.write_text(to_json(plain_week(0)))
    return path


def test_generate_solve_and_simulate(tmp_path):
    week, plan = tmp_path / "week.json", tmp_path / "plan.json"
    run("generate", "-n", 40, "--rate", 1, "--unit", "week", "--seed", 1000, "--output", week)
    assert read_instance(week) == generate(40, 1, "cs2", "week", 1000)
    summary = run("solve", week, "--method", "deterministic", "--ordering", "exact", "--output", plan).stdout
    assert "deterministic booked 40 of 40 cases" in summary
    assert "Status optimal" in summary
    assert check(read_instance(week), read_plan(plan)) == []
    assert json.loads(run("simulate", week, plan, "--scenarios", 20, "--json").stdout)["postponed"] == 0


def test_without_a_file_standard_output_is_the_plan_alone(week_file):
    result = run("solve", week_file, "--method", "saa", "--scenarios", 3, "--gap", 0.5)
    assert json.loads(result.stdout)["method"] == "saa"
    assert "ignores emergencies" in result.stderr


def test_conflicting_pins_are_named(week_file):
    week = plain_week(0)
    twins = tuple(replace(case, patient="P1", pin=Pin("B0")) for case in week.cases[:2])
    week_file.write_text(to_json(replace(week, cases=twins)))
    assert re.search(r"pins can't be kept:\n  C., C.: one patient", run("solve", week_file, expect=2).stderr)


def test_a_plan_that_breaks_a_rule_is_not_written(week_file, tmp_path, monkeypatch):
    book = first_fit.back_to_back
    monkeypatch.setattr(first_fit, "back_to_back", lambda *arguments: 2 * book(*arguments))
    failure = run("solve", week_file, "--method", "first-fit", "--output", tmp_path / "plan.json", expect=1)
    assert "booked 2 times" in failure.stderr
    assert not (tmp_path / "plan.json").exists()


def test_bad_options_are_refused_before_solving(week_file):
    assert "--method" in run("solve", week_file, "--method", "best", expect=2).stderr
    assert "--time-limit" in run("solve", week_file, "--time-limit", "nan", expect=2).stderr
    assert "would be lost" in run("solve", week_file, "--output", week_file, expect=2).stderr
    nowhere = week_file.parent / "absent" / "plan.json"
    assert "there is no folder" in run("solve", week_file, "--output", nowhere, expect=2).stderr
