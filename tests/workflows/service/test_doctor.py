"""Situation 41: `doctor` fails wherever the next job would."""

import pytest

from esp_ops.reports import pdf
from tests.support import small_source as support

small_source = support.small_source


@pytest.fixture(autouse=True)
def _undrawn(monkeypatch):
    monkeypatch.setattr(pdf, "_typeset", lambda *_, **__: (b"", []))


def failures(t, expect=1):
    lines = t.run("doctor", expect=expect).stdout.splitlines()
    return {line[9:24].strip(): line[24:] for line in lines if line.startswith("FAILED")}


@pytest.mark.parametrize("way", [{}, support.STATEMENT], ids=["table", "statement"])
def test_it_passes_a_sound_installation_and_changes_nothing(small_source, way):
    t = small_source(way)
    before = t.file.read_bytes(), t.home.db.file.read_bytes()
    assert failures(t, expect=0) == {}
    assert (t.file.read_bytes(), t.home.db.file.read_bytes()) == before


@pytest.mark.parametrize(
    ("chosen", "damage", "subject", "cause"),
    [
        ({}, "UPDATE wl SET duration_min = -5 WHERE case_id = 2", "source", "bad rows"),
        ({}, "ALTER TABLE wl RENAME ready TO x", "source", "no longer gives ready"),
        ({}, "ALTER TABLE slot RENAME tci TO x", "write-back", "no column tci"),
        ({}, "CREATE UNIQUE INDEX one ON slot (suite)", "write-back", "would refuse case"),
        (support.STATEMENT, "ALTER TABLE slot DROP state", "write-back", "3 columns but 4 values"),
    ],
)
def test_it_finds_what_is_wrong_in_the_hospitals_database(
    small_source, theatre, chosen, damage, subject, cause
):
    t = small_source(chosen)
    t.run("pull")
    t.sql(damage)
    assert cause in failures(t)[subject]
    t.run("run-week", expect=2 if subject == "source" else 75)


def test_it_finds_a_planner_that_cannot_run(small_source, monkeypatch):
    def unloadable(*_, **__):
        raise EOFError

    monkeypatch.setattr("esp_ops.workflows.weekly.forecast", unloadable)
    assert "unexpected EOFError" in failures(small_source())["planning"]


def test_it_finds_a_template_that_fails_only_with_patients_on_it(small_source):
    t = small_source({"calendar.holidays": "GB"})
    (t.home.folder / "templates").mkdir()
    (t.home.folder / "templates" / "week.html").write_text("{% if booked %}{{ 1 / 0 }}{% endif %}")
    said = t.run("doctor")
    assert "week.html, line 1 has a mistake" in said and "GB-ENG" in said
