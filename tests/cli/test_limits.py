import json

import pytest

from tests.support import cli

CASE = {"id": "C", "specialty": "S", "mu": 4, "sigma": 0.2, "day_costs": [1], "postpone_cost": 9}
BLOCK = {"id": "B", "day": 0, "specialty": "S", "minutes": 480}
INSTANCE = {"costs": {}, "specialties": {"S": {"mean": 60, "sd": 9}}, "blocks": [BLOCK], "cases": [CASE]}


@pytest.mark.parametrize(
    ("change", "limit"),
    [
        ({"emergencies": {"rate": 1e5}}, "emergencies.rate is past the limit of 200"),
        ({"emergencies": {"day_rates": [1, 1e5]}}, "emergencies.day_rates is past the limit of 200"),
        ({"specialties": {"S": {"mean": 60, "sd": 1e9}}}, "specialties.S.sd is past the limit"),
        ({"cases": [CASE | {"stays": [{"unit": "icu", "days": 10**9}]}]}, "cases[0].stays[0].days is past"),
        ({"blocks": [BLOCK | {"minutes": 1e12}]}, "blocks[0].minutes is past the limit"),
        ({"rules": {"beds": {"icu": [10**30]}}}, "rules.beds is past the limit"),
        ({"cases": [0] * 50_001}, "cases has 50,001 items; the limit is 50,000"),
    ],
)
def test_an_absurd_instance_is_refused_by_its_limit(tmp_path, change, limit):
    (path := tmp_path / "week.json").write_text(json.dumps(INSTANCE | change))
    assert limit in cli.run("solve", path, expect=2).stderr


def test_a_huge_file_is_not_read(home, tmp_path):
    for path in (tmp_path / "week.json", home.folder / "esp-ops.toml"):
        with path.open("wb") as file:
            file.truncate(3 * 2**30)
    assert "the limit of 20 MB" in cli.run("solve", tmp_path / "week.json", expect=2)
    assert "the limit of 1 MB" in cli.run("--home", home.folder, "run-week", expect=2)
    path.unlink(), (tmp_path / "week.json").unlink()


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        ("a=" + "[" * 5000, "nested past the limit"),
        ("a" + ".a" * 100_000 + "=1", "nested past the limit"),
        ("a=" + "9" * 5000, "digits"),
        ("[emergencies]\nrate = 100000", "emergencies.rate: Input should be less than or equal to 200"),
        ("[durations]\nspecialties = { Eye = { mean = 72, sd = 1e9 } }", "durations.specialties.Eye.sd"),
    ],
    ids=["brackets", "dots", "digits", "rate", "sd"],
)
def test_absurd_settings_are_refused_by_name(home, text, limit):
    (home.folder / "esp-ops.toml").write_text(text)
    assert limit in cli.run("--home", home.folder, "run-week", expect=2).stderr
