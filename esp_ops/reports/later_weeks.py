"""The pages on the weeks after a report's own: how full they are, and what has changed in them."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

from esp_ops.model.calls import last_bookings
from esp_ops.model.records import fold
from esp_ops.model.report import Beyond, Change, LaterWeek, Report
from esp_ops.model.schedule import DatedBlock, Entry
from esp_ops.reports.changes import Notice, Notices, tally
from esp_ops.reports.room_lists import surgeon_of
from esp_ops.reports.wording import count, joined, located, short_date

_WEEK = dt.timedelta(days=7)
_ACROSS = 5
"""Weeks in one table."""


@dataclass(slots=True)
class Load:
    """One specialty's week, or the whole hospital's. Times are minutes."""

    cases: int = 0
    available: float = 0
    booked: float = 0
    held: float = 0
    free: float = 0


@dataclass(frozen=True, slots=True)
class LoadTable:
    mondays: list[dt.date]
    rows: list[tuple[str, list[Load]]]
    """By specialty."""
    totals: list[Load]


@dataclass(frozen=True, slots=True, kw_only=True)
class LaterWeeks:
    title: str
    tables: list[LoadTable]
    unusual: list[tuple[str, str]]
    """Lists that are shortened, covered or in another room, and what is to be said of each."""
    tally: str
    lines: list[Notice]
    is_whole: bool
    """Whether the lines hold every booking of this copy, and not only those that have changed."""
    among_calls: int
    """How many changes are left out, because the same copy's list of calls has them."""


def later_weeks(notices: Notices, turnover: float, *, is_whole: bool) -> LaterWeeks | None:
    """A copy that `is_whole` is for too few patients to need the table of hours, and lists them instead."""
    report, beyond = notices.report, notices.report.beyond
    if beyond is None or not beyond.weeks:
        return None
    booked, changes = later_bookings(report), later_changes(report)
    called = {call.case.case_id for call in beyond.calls if call.kind != "settled"}
    printed = [change for change in changes if change.amended or change.case.case_id not in called]
    lines = replace(notices, report=replace(report, entries=(), changes=tuple(printed))).changes()
    if is_whole:
        changed = {change.case.case_id for change in changes if change.kind != "added"}
        added = {change.case.case_id for change in changes if change.kind == "added"}
        lines = [line for line in lines if line.kind != "added"]
        lines += (
            notices.listed(entry, "booked", "ADDED" * (entry.case.case_id in added))
            for entry in booked
            if entry.case.case_id not in changed
        )
    first, last = beyond.weeks[0].monday, beyond.weeks[-1].monday + dt.timedelta(days=6)
    return LaterWeeks(
        title=f"{short_date(first)} to {short_date(last)}",
        tables=[] if is_whole else list(_tables(beyond, booked, turnover)),
        unusual=list(dict.fromkeys(_unusual(beyond))),
        tally=tally(replace(report, changes=changes)),
        lines=lines,
        is_whole=is_whole,
        among_calls=len(changes) - len(printed),
    )


def underfilled(report: Report, turnover: float, below: float) -> list[tuple[dt.date, list[str]]]:
    """By later week, the blocks less than this share booked that the held room doesn't need."""
    booked, found = later_bookings(report), []
    minutes = defaultdict[str, float](float)
    for entry in booked:
        minutes[entry.block.key] += entry.minutes
    for week in report.beyond.weeks if report.beyond else ():
        loads, spare = _loads(week, booked, turnover, {}), []
        for block in sorted(_elective(week), key=lambda block: minutes[block.key] / block.minutes):
            load, share = loads[fold(block.specialty)], minutes[block.key] / block.minutes
            if share < below and (not load.held or load.free >= block.minutes * (1 - share)):
                load.free -= block.minutes * (1 - share)
                spare.append(block)
        names = [
            f"{located(b)}, {short_date(b.day)}, {b.specialty} ({minutes[b.key] / b.minutes:.0%} booked)"
            for b in week.blocks
            if b in spare
        ]
        found += [(week.monday, names)] * bool(names)
    return found


def _elective(week: LaterWeek) -> list[DatedBlock]:
    return [b for b in week.blocks if b.day >= week.monday and not (b.emergency_only or b.away)]


def later_bookings(report: Report) -> list[Entry]:
    """Those that stand after the report's week, in the order of the calendar."""
    last = last_bookings(report.beyond.diary if report.beyond else ()).values()
    found = (e for e in last if e.status == "booked" and e.block.day >= report.period + _WEEK)
    return sorted(found, key=lambda entry: (entry.block.start, entry.block.key, entry.start))


def later_changes(report: Report) -> tuple[Change, ...]:
    """In the order of the calendar, and without the moves that the week's own changes give."""
    moved = {change.case.case_id for change in report.changes if change.kind == "moved"}
    found = (c for c in (report.beyond.changes if report.beyond else ()) if c.case.case_id not in moved)
    return tuple(sorted(found, key=_place))


def summary(report: Report) -> list[str]:
    """For the email, so without patient details."""
    if report.beyond is None or not report.beyond.weeks:
        return []
    changed = tally(replace(report, changes=later_changes(report)))
    weeks, found = count(len(report.beyond.weeks), "later week").removeprefix("1 "), later_bookings(report)
    after = sum(entry.block.day >= report.beyond.weeks[-1].monday + _WEEK for entry in found)
    booked = f"{count(len(found) - after, 'case')} booked" + f", and {after} later still" * bool(after)
    return [f"In the {weeks}: {booked}. Changes there: {changed or 'none'}."]


def _place(change: Change) -> tuple[dt.datetime, str, dt.datetime]:
    entry = change.after or change.before
    assert entry is not None
    return entry.block.start, entry.block.key, entry.start


def _unusual(beyond: Beyond) -> Iterator[tuple[str, str]]:
    for block in (block for week in beyond.weeks for block in week.blocks):
        if note := joined(block.note, block.covers_for and surgeon_of(block)):
            yield joined(located(block), short_date(block.day), block.specialty, by=", "), note


def _tables(beyond: Beyond, booked: list[Entry], turnover: float) -> Iterator[LoadTable]:
    names: dict[str, str] = {}
    loads = {week.monday: _loads(week, booked, turnover, names) for week in beyond.weeks}
    mondays = list(loads)
    for shown in (mondays[first : first + _ACROSS] for first in range(0, len(mondays), _ACROSS)):
        rows = [(names[key], [loads[monday][key] for monday in shown]) for key in sorted(names)]
        yield LoadTable(shown, rows, [_total(list(loads[monday].values())) for monday in shown])


def _loads(
    week: LaterWeek, booked: list[Entry], turnover: float, names: dict[str, str]
) -> defaultdict[str, Load]:
    """By folded specialty, whose first spelling is added to `names`."""
    loads = defaultdict[str, Load](Load)

    def of(specialty: str) -> Load:
        names.setdefault(fold(specialty), specialty)
        return loads[fold(specialty)]

    for block in _elective(week):
        of(block.specialty).available += block.minutes
    begun = set[str]()
    for entry in booked:
        if week.monday <= entry.block.day < week.monday + _WEEK:
            load = of(entry.block.specialty)
            load.cases += 1
            load.booked += entry.minutes + turnover * (entry.block.key in begun)
            begun.add(entry.block.key)
    held = {fold(specialty): minutes for specialty, minutes in week.held.items()}
    for key, load in loads.items():
        left = max(load.available - load.booked, 0)
        load.held = min(held.get(key, 0), left)
        load.free = left - load.held
    return loads


def _total(loads: list[Load]) -> Load:
    return Load(*(sum(getattr(load, name) for load in loads) for name in Load.__dataclass_fields__))
