"""The search plans for the Δ with which the days will be run."""

import json
import math
from dataclasses import replace

import pytest
from typer.testing import CliRunner

from esp_ops.cli.app import app
from esp_ops.exchange.instance_files import to_json
from esp_ops.explorer.answers import Answers
from esp_ops.explorer.choice import Question, Setting
from esp_ops.model.checker import check
from esp_ops.model.day import Policy
from esp_ops.model.errors import InputError
from esp_ops.online.simulator import simulate
from esp_ops.planning import Options, solve
from esp_ops.study.paper.trials import planned_week
from tests.planning.small_weeks import plain_week


def pressing_week(rate):
    """Postponing costs more than overtime does, so only the risk of cancellations limits the lists."""
    week = plain_week(1000, cases=16, minutes=(480.0,), rate=rate)
    cases = (replace(case, postpone_cost=1.6 * case.duration.mean) for case in week.cases)
    return replace(week, cases=tuple(cases), costs=replace(week.costs, waiting=0.1))


def plan_for(week, delta):
    return solve(week, "search", Options(effort=0.1, delta=delta)).plan


@pytest.mark.parametrize("rate", [0, 1])
def test_a_larger_delta_books_more(rate):
    week = pressing_week(rate)
    plans = [plan_for(week, delta) for delta in (0, 120, 300, math.inf)]
    minutes = [sum(week.case_by_id[b.case].duration.mean for b in plan.bookings) for plan in plans]
    assert minutes[0] < minutes[1] < minutes[2] <= minutes[3]
    assert [check(week, plan) for plan in plans] == [[]] * 4


@pytest.mark.parametrize("delta", [0, math.inf])
def test_planning_for_the_policys_own_delta_is_cheaper(delta):
    week = pressing_week(1)
    own, usual = (simulate(week, plan_for(week, d), 1000, 0, Policy(delta=delta)) for d in (delta, 120))
    assert own.total.mean() < usual.total.mean()


@pytest.mark.parametrize("delta", [-1, math.nan])
def test_a_delta_below_zero_is_refused(delta):
    with pytest.raises(InputError, match="delta must be at least 0"):
        plan_for(plain_week(0), delta)


def test_the_command_takes_delta(tmp_path):
    path = tmp_path / "week.json"
    path.write_text(to_json(pressing_week(1)))

    def booked(delta):
        result = CliRunner().invoke(app, ["solve", str(path), "--effort", "0.1", "--delta", delta])
        return len(json.loads(result.stdout)["bookings"])

    assert booked("0") < booked("inf")


def test_the_explorer_and_the_studies_plan_for_their_policy(monkeypatch):
    asked = []

    def quickly(instance, method, options):
        asked.append(options.delta)
        return solve(instance, method, replace(options, effort=0))

    monkeypatch.setattr("esp_ops.explorer.choice.solve", quickly)
    monkeypatch.setattr("esp_ops.study.paper.trials.solve", quickly)
    monkeypatch.setattr("esp_ops.study.paper.trials._warm_up", lambda: None)
    answers = Answers(None)
    for delta in (30, 60):
        question = Question(setting=Setting(n=10), delta=delta)
        answers.optimise(question)
        answers.moment(question)
    planned_week(n=10, costs="cs4", seed=1, seconds=60, method="search", policies=((0.7, 45),))
    assert asked == [30, 60, 45]


def test_a_list_that_is_sure_to_lose_a_case_is_not_filled_further():
    week = pressing_week(0)
    bookings = plan_for(week, 120).bookings
    for block in week.blocks:
        minutes = sum(week.case_by_id[b.case].duration.mean for b in bookings if b.block == block.id)
        assert block.minutes < minutes < block.minutes + 120
