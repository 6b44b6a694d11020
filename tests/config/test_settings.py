import re

import pytest

from esp_ops.config.sample import sample_configuration
from esp_ops.config.settings import Settings, load_settings
from esp_ops.model.costs import Costs
from esp_ops.model.errors import InputError


@pytest.fixture
def load(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "esp-ops.toml").write_bytes(text.encode(encoding))
        return load_settings(tmp_path)

    return read


def test_the_sample_needs_no_edit(load):
    settings = load(sample_configuration({}))
    assert settings.priorities.resolve() == {"urgent": 30, "soon": 90, "routine": 365}
    assert not settings.calendar.holidays


def test_the_samples_defaults_are_the_real_ones(load):
    switched_on = re.sub(r"^# (\w+ = (?!.*# example$))", r"\1", sample_configuration({}), flags=re.MULTILINE)
    assert "\nprice = " in switched_on
    assert load(switched_on) == Settings()


def test_the_environment_overrides_the_file(load, monkeypatch):
    monkeypatch.setenv("ESP_OPS_TIMEZONE", "Asia/Tokyo")
    monkeypatch.setenv("ESP_OPS_RULES__TURNOVER", "15")
    settings = load('timezone = "UTC"\n[rules]\nturnover = 5\nmax_cases = 3')
    assert (settings.timezone, settings.rules.turnover, settings.rules.max_cases) == ("Asia/Tokyo", 15, 3)


def test_custom_costs_override_the_presets(load):
    assert load('[costs]\npreset = "cs3"\nidle = 0').costs.resolve() == Costs(1, 2, 0, 120)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_by_notepad(load, encoding):
    assert (
        load('hospital\xa0= "Hôpital Démo"\r\n[rules]\r\nturnover = 5\r\n', encoding).hospital
        == "Hôpital Démo"
    )


def test_every_error_is_reported_at_once(load):
    with pytest.raises(InputError) as error:
        load('timezone = "Mars"\n[planning]\nprise = 1\nprice = -1\n[calendar]\nholidays = "XX"')
    for cause in ("no time zone", "planning.prise: there is no such", "planning.price: Input should", "'XX'"):
        assert cause in str(error.value)


def test_bad_toml_names_its_line(load):
    with pytest.raises(InputError, match="line 2"):
        load("\nhospital = “Demo”")
