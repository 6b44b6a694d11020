import datetime as dt
import json
from dataclasses import replace

import pytest

from esp_ops.config.settings import Settings
from esp_ops.model.errors import InputError
from esp_ops.model.records import HistoryRecord
from esp_ops.study import backtest
from esp_ops.study.backtest import as_it_happened, as_planned, reconstruct
from esp_ops.study.backtest import log as backtest_log
from esp_ops.study.backtest.log import Hours
from esp_ops.workflows.sync.importing import import_file
from tests.support import cli
from tests.support.reports import pages

MONDAY = dt.date(2026, 1, 5)
SETTINGS = Settings(timezone="UTC")


def operation(day, start, minutes, specialty="ENT", **columns):
    began = dt.datetime.combine(MONDAY + dt.timedelta(day), dt.time.fromisoformat(start), dt.UTC)
    return HistoryRecord(specialty=specialty, duration_min=minutes, started_at=began, **columns)


def log(weeks):
    """Each Monday's list runs an hour over, and each Tuesday's holds one case."""
    usual = [(0, "08:00"), (0, "10:20"), (0, "12:40"), (0, "15:00"), (1, "08:00")]
    return [operation(7 * week + day, start, 120) for week in range(weeks) for day, start in usual]


def rooms_of(*records):
    return backtest_log.room_days(backtest_log.timed_operations(records, dt.UTC), Hours(480, 960))


def test_hours_turnover_and_overtime_are_read_from_the_log():
    past = reconstruct(log(6), SETTINGS)
    assert (past.hours, past.settings.rules.turnover) == (Hours(480, 960), 20)
    assert list(past.weeks) == [MONDAY + dt.timedelta(28), MONDAY + dt.timedelta(35)]
    assert [(week["operated"], week["overtime_minutes"]) for week in as_it_happened(past)] == [(5, 60)] * 2


def test_overlapping_operations_had_rooms_of_their_own_and_other_staff_did_the_night():
    rooms = rooms_of(
        operation(0, "08:00", 100),
        operation(0, "08:30", 200),
        operation(0, "09:35", 60),
        operation(0, "09:00", 60, "Eyes", emergency=True),
        operation(0, "22:00", 60, emergency=True),
    )
    assert [[o.record.duration_min for o in room.operations] for room in rooms] == [[100, 60], [200]]


def test_specialties_that_shared_a_room_share_its_hours():
    rooms = rooms_of(
        operation(0, "08:00", 100, room="T1", surgeon="A"), operation(0, "10:00", 300, "Eyes", room="t1")
    )
    found = [
        (b.specialty, b.start.hour, b.end.hour, b.surgeon)
        for b in backtest_log.blocks(rooms, Hours(480, 960))
    ]
    assert found == [("ENT", 8, 10, "a"), ("Eyes", 10, 16, "")]


def test_plans_see_only_the_past_and_are_scored_on_what_came(monkeypatch):
    plans, plan_week = [], backtest.plan_week
    monkeypatch.setattr(backtest, "plan_week", lambda *given: plans.append(plan_week(*given)) or plans[-1])
    usual = log(5)
    slow = [*usual[:20], *(replace(record, duration_min=135) for record in usual[20:])]
    figures = [next(as_planned(reconstruct(records, SETTINGS), "first-fit")) for records in (usual, slow)]
    assert plans[0].problem.instance == plans[1].problem.instance
    assert [week["minutes_operated"] for week in figures] == [600, 675]


def test_whoever_does_not_fit_is_on_the_next_list():
    past = reconstruct(log(6), SETTINGS, hours=Hours(480, 780))
    weeks = list(as_planned(past, "first-fit"))
    assert [(week["operated"], week["left_waiting"]) for week in weeks] == [(4, 1), (4, 2)]


@pytest.mark.parametrize(
    ("records", "period", "words"),
    [
        ([HistoryRecord(specialty="ENT", duration_min=60), operation(0, "00:00", 60)], (), "date and time"),
        (log(6), (MONDAY,), "nothing comes before"),
        (log(6), (dt.date(2030, 1, 1),), "runs from 2026-01-05 to 2026-02-10"),
        (log(2), (), "no elective operation to replay"),
    ],
)
def test_a_log_that_cannot_be_replayed_is_refused(records, period, words):
    with pytest.raises(InputError, match=words):
        reconstruct(records, SETTINGS, *period)


@pytest.mark.parametrize("source", ["file", "home"])
def test_the_command_prints_the_figures_and_writes_its_assumptions(source, home, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    file, pdf = tmp_path / "log.csv", tmp_path / "out.pdf"
    rows = [f"ENT,{record.started_at:%Y-%m-%d %H:%M},120" for record in log(5)]
    file.write_text("\n".join(["specialty,started_at,duration_min", *rows]))
    if source == "home":
        import_file(home, "history", file)
    where = ["backtest", str(file)] if source == "file" else ["--home", str(home.folder), "backtest"]
    options = ["--method", "search", "--effort", "0.02", "--json", "--output", str(pdf)]
    totals = json.loads(cli.run(*where, *options).stdout)["totals"]
    assert totals["search"]["operated"] == totals["as it happened"]["operated"] == 5
    assert (totals["search"]["overtime_a_week"], totals["as it happened"]["overtime_a_week"]) == (0, 60)
    assert "08:00 to 16:00" in pages(pdf.read_bytes())[0]
    assert not (tmp_path / "esp-ops-home").exists()
