import datetime as dt

import pytest

from esp_ops.config.planning import CostSettings, PlanningSettings
from esp_ops.config.settings import Settings
from esp_ops.model.costs import COST_STRUCTURES
from esp_ops.model.records import BlockRecord, CaseRecord
from esp_ops.model.schedule import ListedCase
from esp_ops.schedule.hospital import Hospital
from esp_ops.schedule.week_plan import plan_week, solver_options, week_horizon

MONDAY = dt.date(2027, 1, 11)


def patient(name, minutes=80, waited=100, bumped_on=None, **columns):
    listed = MONDAY - dt.timedelta(waited)
    record = CaseRecord(case_id=str(name), specialty="ENT", duration_min=minutes, listed_on=listed, **columns)
    return ListedCase(record=record, state="waiting", first_seen=listed, bumped_on=bumped_on)


def block(weekday=0, **columns):
    hours = {"start": dt.time(8), "end": dt.time(16)}
    return BlockRecord(block_id=f"B{weekday}", specialty="ENT", weekday=weekday, **hours, **columns)


def booked(cases, blocks=None, preset="cs4", **planning):
    """Each booked case's weekday."""
    settings = Settings(planning=PlanningSettings(effort=0.02, **planning), costs=CostSettings(preset=preset))
    horizon = week_horizon(Hospital(settings=settings, cases=cases, blocks=blocks or [block()]), MONDAY)
    entries = plan_week(horizon, solver_options(settings.planning)).entries()
    return {entry.case.case_id: entry.block.day.weekday() for entry in entries}


def crowd(size, waited=100, **columns):
    return [patient(number, waited=waited + number, **columns) for number in range(size)]


@pytest.mark.parametrize("preset", COST_STRUCTURES)
def test_a_list_that_fits_is_booked_whole(preset):
    cases = [patient("overdue", waited=900), *crowd(4, waited=1, minutes=90)]
    assert len(booked(cases, preset=preset)) == 5


def test_a_longer_and_older_backlog_buys_no_more_overtime():
    assert len(booked(crowd(10, minutes=75))) == len(booked(crowd(300, waited=2000, minutes=75))) == 6


def test_one_surgeons_backlog_neither_overfills_their_block_nor_empties_anothers():
    cases = [*crowd(50, waited=900, surgeon="A", minutes=75)]
    cases += [patient(f"new {n}", 75, waited=1, surgeon="B") for n in range(10)]
    days = list(booked(cases, [block(0, surgeon="A"), block(1, surgeon="B")]).values())
    assert (days.count(0), days.count(1)) == (6, 6)


def test_a_higher_price_books_more():
    counts = [len(booked(crowd(40, minutes=30), price=price)) for price in (0.1, 0.6, 1.5)]
    assert counts[0] < counts[1] < counts[2]


def test_those_furthest_through_their_targets_go_first():
    cases = [
        *crowd(12, waited=200),
        patient("urgent", waited=20, priority="urgent"),
        patient("new", waited=5),
    ]
    chosen = booked(cases)
    assert {"urgent", "11", "10", "9"} <= set(chosen)
    assert "new" not in chosen


@pytest.mark.parametrize("preset", ["cs1", "cs3", "cs4"])
def test_a_long_and_uncertain_operation_is_booked_when_its_turn_comes(preset):
    cases = [*crowd(30, duration_sd=2), patient("long", 500, waited=140, duration_sd=200)]
    assert "long" in booked(cases, preset=preset)


def test_a_bumped_patient_comes_before_any_backlog():
    bumped = patient("bumped", waited=10, bumped_on=MONDAY - dt.timedelta(3))
    assert "bumped" in booked([*crowd(30, waited=900), bumped])


def test_a_case_is_booked_by_its_due_day_within_the_week():
    due = patient("due", 200, due_on=MONDAY + dt.timedelta(1))
    cases = [due, *crowd(4, waited=25, minutes=200, priority="urgent")[:3]]
    assert booked(cases, [block(0), block(4)])["due"] == 0
