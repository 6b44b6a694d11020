import datetime as dt
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from esp_ops.exchange.tables.values.cells import BadCell
from esp_ops.exchange.tables.values.dates import AmbiguousDate, DateReader
from esp_ops.exchange.tables.values.week import weekdays

LONDON = ZoneInfo("Europe/London")
DAY_FIRST, MONTH_FIRST, UNSETTLED = (
    DateReader(order, LONDON, dt.date(2027, 1, 7)) for order in ("day-first", "month-first", None)
)


@given(st.dates(dt.date(1980, 1, 1), dt.date(2050, 1, 1)))
def test_any_date_round_trips(day):
    plain = [
        "%Y-%m-%d",
        "%Y/%m/%d",
        "%Y%m%d",
        "%d %b %Y",
        "%d-%b-%y",
        "%B %d, %Y",
        "%A, %d %B %Y",
        "%d.%m.%Y",
    ]
    plain += ["%d%b%Y", "%Y-%m-%d 00:00:00.000"]
    serial = (day - dt.date(1899, 12, 30)).days
    read = {UNSETTLED.date(cell) for cell in [day, serial, *map(day.strftime, plain)]}
    read |= {DAY_FIRST.date(day.strftime(form)) for form in ("%d/%m/%Y", "%-d-%-m-%y", "%a %d/%m/%Y 08:00")}
    read |= {MONTH_FIRST.date(day.strftime(form)) for form in ("%m/%d/%Y", "%-m/%-d/%y 12:00:00 AM")}
    assert read == {day}


@given(st.times().map(lambda time: dt.time(time.hour, time.minute)))
def test_any_time_round_trips(time):
    forms = [
        "%H:%M",
        "%-H:%M:00",
        "%H%M",
        "%H.%M",
        "%Hh%M",
        "%-I:%M %p",
        "1899-12-30 %H:%M",
        "2027-01-04 %H:%M",
    ]
    since_midnight = dt.timedelta(hours=time.hour, minutes=time.minute)
    cells = [time, since_midnight, since_midnight / dt.timedelta(days=1), *map(time.strftime, forms)]
    assert {UNSETTLED.time(cell) for cell in cells} == {time}


@pytest.mark.parametrize("cell", ["24:00", dt.timedelta(days=1), dt.date(1900, 1, 1), "12 am", "midnight"])
def test_midnight(cell):
    assert UNSETTLED.time(cell) == dt.time(0)


@pytest.mark.parametrize("cell", ["24:30", "8:60", 8.5, "morning", "2027-01-04", "08:00+02:00"])
def test_what_is_no_time(cell):
    with pytest.raises(BadCell):
        UNSETTLED.time(cell)


@pytest.mark.parametrize(
    "cell", ["31/02/2027", "2027-13-01", "01/13/2027", "1900-01-01", "9999-12-31", "2027"]
)
def test_what_is_no_date(cell):
    with pytest.raises(BadCell):
        DAY_FIRST.date(cell)


def test_only_a_date_that_reads_two_ways_is_ambiguous():
    assert UNSETTLED.date("03/03/2027") == dt.date(2027, 3, 3)
    with pytest.raises(AmbiguousDate):
        UNSETTLED.date("03/06/2027")


def test_a_two_digit_birth_year_is_never_in_the_future():
    assert [DAY_FIRST.birth_date(cell).year for cell in ("1/1/27", "1/2/27", "1/1/45")] == [2027, 1927, 1945]


def test_an_offset_is_turned_into_hospital_time():
    assert str(UNSETTLED.moment("2027-06-30T23:30:00Z")) == "2027-07-01 00:30:00+01:00"
    assert UNSETTLED.date(dt.datetime(2027, 6, 30, 23, tzinfo=dt.UTC)) == dt.date(2027, 7, 1)


def test_spans():
    expected = ((dt.date(2027, 1, 4), dt.date(2027, 1, 8)), (dt.date(2027, 2, 1), dt.date(2027, 2, 1)))
    assert DAY_FIRST.spans("2027-01-04..2027-01-08; 2027-02-01") == expected
    assert DAY_FIRST.spans("04/01/2027 to 08/01/2027, 1 Feb 2027") == expected
    with pytest.raises(BadCell):
        DAY_FIRST.spans("2027-01-08..2027-01-04")


def test_weekdays():
    cells = ["THU", "Tues.", "Fridays", "Mon, Wed", "Sat-Mon"]
    assert [weekdays(cell, None) for cell in cells] == [(3,), (1,), (4,), (0, 2), (5, 6, 0)]
    assert (weekdays(1, monday=1), weekdays(1, monday=0), weekdays(1, monday=2)) == ((0,), (1,), (6,))
    with pytest.raises(BadCell, match="Monday's number"):
        weekdays(1, None)
