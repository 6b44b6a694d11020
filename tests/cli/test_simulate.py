import json
import re

import pytest

from esp_ops.exchange.instance_files import to_json
from tests.online.theatre import block, case, hospital
from tests.support import cli


@pytest.fixture
def simulate(tmp_path):
    def run(*options, specialty="GYN", expect=0):
        instance, plan = hospital({block("B", specialty=specialty): [case("a", 400), (case("b", 150), 380)]})
        files = [tmp_path / "instance.json", tmp_path / "plan.json"]
        for file, content in zip(files, (instance, plan), strict=True):
            file.write_text(to_json(content))
        return cli.run("simulate", *files, *options, expect=expect)

    return run


def test_json_has_the_mean_costs_as_plain_numbers(simulate):
    printed = json.loads(simulate("--json", "--scenarios", "5").stdout)
    costs = {"total": 112, "scheduling": 2, "waiting": 40, "idle": 0, "overtime": 70, "migration": 0}
    assert {name: printed[name] for name in costs} == pytest.approx(costs)
    assert printed["ci95"]["total"] == pytest.approx([112, 112])


def test_the_policy_options_are_used(simulate):
    assert json.loads(simulate("--json", "--delta", "60").stdout)["migration"] == 120
    lookahead = ("--json", "--delta", "60", "--policy", "lookahead", "--scenarios", "2", "--overrun-price")
    assert [json.loads(simulate(*lookahead, price).stdout)["migration"] for price in (0, 1000)] == [0, 120]


def test_people_get_a_table(simulate):
    assert ["Total", "cost", "112.00", "±", "0.00"] in map(str.split, simulate().stdout.splitlines())


def test_a_plan_that_breaks_a_rule_is_refused(simulate):
    refusal = simulate(specialty="URO", expect=2).stderr
    assert re.search(r"can't be run:\s+a: block B is for URO, not GYN", refusal)
