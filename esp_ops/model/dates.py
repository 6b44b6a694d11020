"""Dates as people say them."""

import datetime as dt


def short_date(day: dt.date) -> str:
    """Such as "Tue 5 Jan", for a day in the weeks at hand."""
    return f"{day:%a} {day.day} {day:%b}"


def plain_date(day: dt.date) -> str:
    """Such as "5 Jan 2027"."""
    return f"{day.day} {day:%b} {day.year}"


def long_date(day: dt.date) -> str:
    """Such as "Tuesday 5 January 2027"."""
    return f"{day:%A} {day.day} {day:%B} {day.year}"
