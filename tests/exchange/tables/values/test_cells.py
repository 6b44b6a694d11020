import datetime as dt
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from esp_ops.exchange.tables.values import amounts, cells
from esp_ops.exchange.tables.values.cells import BadCell


@pytest.mark.parametrize(
    "cell",
    [
        *(
            90,
            90.0,
            Decimal("90.00"),
            dt.time(1, 30),
            dt.timedelta(minutes=90),
            dt.datetime(1899, 12, 31, 1, 30),
        ),
        *("90", " 90,0 ", "90 min", "90MINS", "90'", "1:30", "01:30:00", "1h30", "1 h 30 min", "1,5 hours"),
        *("1.5h", "1 hour and 30 minutes", "PT1H30M", "9.0E+01", "90\xa0min"),
    ],
)
def test_spellings_of_ninety_minutes(cell):
    assert amounts.duration(cell) == 90


@pytest.mark.parametrize(
    "cell", ["0", "-5", "0.0625", "long", "60-90", "inf", "1,200", "90:00", "1:75", True]
)
def test_what_is_no_duration(cell):
    with pytest.raises(BadCell):
        amounts.duration(cell)


@given(st.integers(1, 1440))
def test_any_duration_round_trips(minutes):
    hours, rest = divmod(minutes, 60)
    spellings = [f"{minutes}", f"{minutes} min", f"{hours}:{rest:02}", f"{hours}h {rest}m", f"{minutes},00"]
    assert {amounts.duration(cell) for cell in spellings} == {minutes}


@pytest.mark.parametrize(
    ("cell", "read"),
    [("007", "007"), (7.0, "7"), (Decimal("700"), "700"), ('="007"', "007"), ("'007", "007"), ("1e5", "1e5")],
)
def test_ids_are_text(cell, read):
    assert cells.identifier(cell) == read


@pytest.mark.parametrize("cell", ["1.23457E+11", 1.2345678901234568e17])
def test_an_id_that_a_spreadsheet_rounded_is_refused(cell):
    with pytest.raises(BadCell, match="rounded"):
        cells.identifier(cell)


@pytest.mark.parametrize(
    ("cell", "read"),
    [
        ("'=1+1", "=1+1"),
        ("''=1+1", "'=1+1"),
        ("'t Hart", "'t Hart"),
        (" Zoe\u0308\u200b \t Demo\x00", "Zoë Demo"),
        ("NULL", ""),
        (float("nan"), ""),
        ("Null", "Null"),
        ("Nan", "Nan"),
    ],
)
def test_text(cell, read):
    assert cells.text(cell) == read


def test_sides_are_spelled_in_full_and_never_guessed():
    assert [cells.side(cell) for cell in ("l", "Rt.", "B/L", "left eye")] == [
        "LEFT",
        "RIGHT",
        "BILATERAL",
        "LEFT",
    ]
    with pytest.raises(BadCell):
        cells.side("left?")
