"""Which blocks run on which days."""

import datetime as dt

import pytest

from esp_ops.config.settings import Settings
from esp_ops.model.records import LeaveRecord
from esp_ops.schedule.hospital import Hospital
from tests.support.theatre import MON, TUE, WEEK, block, clock


def hospital(*blocks, **more):
    settings = Settings(timezone="Europe/London", rules={"surgeon_aliases": {"Ms One": "S1"}})
    return Hospital(settings=settings, cases=(), blocks=blocks, **more)


@pytest.mark.parametrize(
    ("terms", "days"),
    [
        ({}, [4, 11, 18, 25]),
        ({"cancelled": True}, []),
        ({"valid_from": MON, "valid_until": MON + WEEK}, [11, 18]),
        ({"weeks_of_month": (1, 3)}, [4, 18]),
        ({"weeks_of_month": (-1,)}, [25]),
        ({"weeks_of_month": (5,)}, []),
    ],
)
def test_the_mondays_on_which_a_weekly_block_runs(terms, days):
    known = hospital(block(weekly=True, site="North", **terms))
    january = known.dated_blocks(dt.date(2027, 1, 1), dt.date(2027, 1, 31))
    assert [(dated.day.day, dated.site) for dated in january] == [(day, "North") for day in days]


@pytest.mark.parametrize("rooms", [("T1", "T2"), ("", "")])
def test_a_cancelled_date_stops_only_its_own_weekly_block(rooms):
    known = hospital(
        block(weekly=True, room=rooms[0], block_id="gyn"),
        block(weekly=True, room=rooms[1], specialty="URO", block_id="uro"),
        block(room=rooms[0], cancelled=True),
    )
    assert list(known.blocks_on(MON)) == [f"uro@{MON}"]
    assert len(known.blocks_on(MON + WEEK)) == 2


def test_leave_is_found_under_any_of_a_surgeons_names():
    known = hospital(leave=[LeaveRecord(surgeon="ms one", date=MON, until=TUE, start=clock("13:00"))])
    (span,) = known.away("S1", TUE, TUE)
    assert [f"{moment:%a %H:%M}" for moment in span] == ["Mon 13:00", "Wed 00:00"]
    assert known.away("S2", MON, TUE) == known.away("S1", MON + WEEK, MON + WEEK) == []
