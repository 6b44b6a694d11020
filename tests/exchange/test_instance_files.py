import json

import pytest

from esp_ops.exchange.instance_files import read_instance, read_plan, to_json
from esp_ops.model.durations import Duration
from esp_ops.model.errors import InputError
from esp_ops.model.instance import Rules
from esp_ops.model.plan import Booking, Plan
from tests.planning.small_weeks import ruled_week

TEXT = """{"costs": {"overtime": 1, "waiting": 1, "idle": 0, "migration": 120},
 "emergencies": {"rate": 3, "mean": 90, "sd": 70},
 "specialties": {"HÄND": {"mean": 60, "sd": 20}},
 "blocks": [{"id": "B0", "day": 0, "specialty": "HÄND", "minutes": 480}],
 "cases": [{"id": "007", "specialty": "HÄND", "mu": 4, "sigma": 0.2,
            "day_costs": [1], "postpone_cost": 50}]}"""


@pytest.fixture
def path(tmp_path):
    return tmp_path / "file.json"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_the_papers_model_is_read_and_written_with_no_other_keys(path, encoding):
    path.write_text(TEXT, encoding, newline="\r\n")
    week = read_instance(path)
    assert (week.cases[0].id, week.cases[0].duration, week.rules) == ("007", Duration(4, 0.2), Rules())
    assert json.loads(to_json(week)) == json.loads(TEXT)


@pytest.mark.parametrize("seed", range(5))
def test_every_rule_survives_a_round_trip(path, seed):
    path.write_text(to_json(ruled_week(seed)))
    assert read_instance(path) == ruled_week(seed)


def test_a_plan_may_carry_other_keys(path):
    plan = Plan("search", (Booking("C0", "B0", 0.0), Booking("C1", "B0", 91.25)))
    path.write_text(to_json(plan, status="optimal", bound=None, notes=["A note."]))
    assert read_plan(path) == plan


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"mu": 4', '"mu": "4"', r"cases\[0\].mu must be a number"),
        ('"mu": 4', '"mu": NaN', r"cases\[0\].mu must be a number"),
        ('"mu": 4', '"mu": 90', r"cases\[0\]: mu and sigma describe log-minutes"),
        ('"mu": 4, ', "", r"cases\[0\] lacks 'mu'"),
        ('"mu": 4', '"mu": 4, "mu": 5', "'mu' stands twice"),
        ('"mu": 4', '"mu": 4, "position": 1', "position must be one of first, any, last"),
        ('"mu": 4', '"mu": 4, "needs": "laser"', "needs must be a list"),
        ('"day": 0', '"day": 0.5', r"blocks\[0\].day must be a whole number"),
        ('"day": 0', '"day": 1', "case 007: day_costs needs 2 values"),
        ('"waiting"', '"wating"', "costs has the unknown key 'wating'; did you mean 'waiting'"),
        ('"rate": 3', '"rate": -3', "emergencies: an emergency rate must be at least 0"),
        ("480}],", "480}]", "line 5, column 2 isn't valid JSON"),
        (TEXT, "[]", "the file must be an object"),
    ],
)
def test_a_bad_file_is_refused_with_the_place_and_the_cause(path, old, new, cause):
    path.write_text(TEXT.replace(old, new), "utf-8")
    with pytest.raises(InputError, match=f"file.json: .*{cause}"):
        read_instance(path)


def test_a_missing_file_and_a_legacy_code_page(path):
    with pytest.raises(InputError, match="No such file"):
        read_instance(path)
    path.write_text(TEXT, "cp1252")
    with pytest.raises(InputError, match="save it as UTF-8"):
        read_instance(path)
