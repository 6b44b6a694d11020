"""The demo is a hospital that a theatre nurse would believe, on whatever date it is run."""

import datetime as dt

import pytest

from esp_ops.workflows import demo, publishing
from tests.support.theatre import FIRST_FIT, Theatre

CHRISTMAS_WEEK, BOXING_DAY_WEEK = dt.datetime(2026, 12, 17, 14), dt.datetime(2026, 12, 24, 14)


@pytest.mark.parametrize(("now", "holidays"), [(CHRISTMAS_WEEK, {25}), (BOXING_DAY_WEEK, {28, 1})])
def test_holidays_have_only_emergencies_and_each_has_its_own_team(make_home, monkeypatch, now, holidays):
    monkeypatch.setattr(publishing, "publish", lambda home: publishing.Published())
    quick = FIRST_FIT | {"emergencies.rate": 0}
    t = Theatre(make_home(demo.SETTINGS | quick, now))
    monday = demo.fill(t.home, patients=150)
    week, day = t.week(monday), t.day(monday)
    assert len(week.entries) > 50 and not holidays & {entry.block.day.day for entry in week.entries}
    latex = [entry for entry in week.entries if entry.case.alerts == "Latex allergy"]
    assert latex and all(entry.start == entry.block.start for entry in latex)

    assert not (week.warnings or day.warnings or day.teamless or day.unplaced or day.late or day.breaches)
    emergencies = [entry for entry in day.entries if entry.case.kind == "emergency"]
    assert len(emergencies) + len(day.deferred) == 6
    for entry in emergencies:
        assert entry.case.specialty.upper().startswith(entry.surgeon.partition("-")[0] or "nobody")
