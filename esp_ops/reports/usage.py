"""How well the blocks are used: this week as forecast, and last week as it turned out."""

import datetime as dt
from collections import Counter
from dataclasses import dataclass

from esp_ops.model.records import fold
from esp_ops.model.report import Report, Review
from esp_ops.model.schedule import OPEN, DatedBlock, Entry, minutes_between
from esp_ops.reports.room_lists import entries_by_block
from esp_ops.reports.wording import length

_EARLY = 30
"""Minutes by which a list must end early to count as an early finish."""


@dataclass(frozen=True, slots=True)
class Usage:
    utilisation: float
    overtime: float


@dataclass(frozen=True, slots=True)
class Underfilled:
    block: DatedBlock
    cases: int
    booked: float
    """Minutes."""
    waiting: int
    """Unbooked cases of its specialty."""


@dataclass(frozen=True, slots=True)
class Comparison:
    week: dt.date
    measures: list[tuple[str, str, str]]
    """Each name, with the figure planned and the one that happened."""
    fates: list[tuple[str, int]]
    incomplete: bool


def forecast_usage(report: Report) -> Usage | None:
    known = [
        (b.minutes, report.forecast.blocks[b.key]) for b in report.blocks if b.key in report.forecast.blocks
    ]
    if not known:
        return None
    return Usage(
        sum(minutes * block.utilisation for minutes, block in known) / sum(minutes for minutes, _ in known),
        sum(block.overtime for _, block in known),
    )


def underfilled(report: Report, below: float) -> list[Underfilled]:
    """Elective blocks that are still to come."""
    entries = entries_by_block(report.entries)
    waiting = Counter(fold(case.specialty) for case in report.unbooked)
    found = []
    for block in sorted(report.blocks, key=lambda block: block.start):
        booked = sum(entry.minutes for entry in entries[block.key])
        if not block.emergency_only and block.start > report.issued_at and booked < below * block.minutes:
            found.append(Underfilled(block, len(entries[block.key]), booked, waiting[fold(block.specialty)]))
    return found


def comparison(review: Review) -> Comparison:
    done = tuple(entry for entry in review.actual if entry.status == "done")
    blocks = {entry.block.key: entry.block for entry in (*review.planned, *done)}
    planned, actual = _measures(review.planned, blocks), _measures(done, blocks)
    latest = {entry.case.case_id: entry for entry in sorted(review.actual, key=lambda entry: entry.sequence)}
    fates = Counter(_fate(entry, latest.get(entry.case.case_id)) for entry in review.planned)
    return Comparison(
        review.week,
        [(name, planned[name], actual[name] if done else "–") for name in planned],
        fates.most_common(),
        _NO_OUTCOME in fates,
    )


def _measures(entries: tuple[Entry, ...], blocks: dict[str, DatedBlock]) -> dict[str, str]:
    inside = sum(
        max(0, minutes_between(max(e.start, e.block.start), min(e.expected_end, e.block.end)))
        for e in entries
    )
    past_end = [
        max(minutes_between(entry.block.end, entry.expected_end) for entry in listed)
        for listed in entries_by_block(entries).values()
    ]
    emergencies = sum(entry.case.kind == "emergency" for entry in entries)
    return {
        "Elective cases": f"{len(entries) - emergencies:,}",
        "Emergencies": f"{emergencies:,}",
        "Utilisation": f"{inside / (sum(block.minutes for block in blocks.values()) or 1):.0%}",
        "Overtime": length(sum(max(minutes, 0) for minutes in past_end)),
        "Lists that overrun": str(sum(minutes > 0 for minutes in past_end)),
        f"Lists that end {_EARLY} min or more early": str(sum(minutes <= -_EARLY for minutes in past_end)),
    }


_NO_OUTCOME = "No outcome recorded"


def _fate(planned: Entry, actual: Entry | None) -> str:
    if actual is None or actual.status in OPEN:
        return _NO_OUTCOME
    if actual.status == "done":
        return "Done as planned" if actual.block.key == planned.block.key else "Done in another block"
    if actual.status == "cancelled":
        return "Cancelled, non-clinical" if actual.rebook_by else "Cancelled, other reasons"
    return "Did not attend" if actual.status == "no-show" else "Moved to another week"
