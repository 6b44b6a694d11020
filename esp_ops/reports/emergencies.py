"""The words for an emergency: how urgent it is, and who operates on it."""

import datetime as dt
from collections import Counter
from collections.abc import Iterable

from esp_ops.model.records import CaseRecord
from esp_ops.model.report import Report
from esp_ops.model.schedule import DatedBlock, Entry
from esp_ops.reports.audience import titled
from esp_ops.reports.wording import Clock, article, count, joined, short_date


def when(moment: dt.datetime, report: Report, clock: Clock) -> str:
    """With the date, unless it falls on a morning report's own day."""
    day = clock.date(moment)
    dated = report.kind == "week" or day != report.period
    return joined(clock.time(moment), dated and short_date(day), by=" on ")


def deadline(case: CaseRecord, report: Report, clock: Clock) -> dt.datetime | None:
    """A report that an older release stored has no deadlines, only its cases' latest starts."""
    if case.case_id in report.deadlines or case.latest_start is None:
        return report.deadlines.get(case.case_id)
    return dt.datetime.combine(case.latest_on or case.date or report.period, case.latest_start, clock.zone)


def surgeon_wanted(case: CaseRecord) -> str:
    """Such as "a Vascular surgeon"."""
    wanted = joined(case.specialty, "surgeon", by=" ")
    return f"{article(wanted)} {wanted}"


def teamless(report: Report) -> list[CaseRecord]:
    known = (*(e.case for e in report.entries), *report.unplaced, *(d.case for d in report.deferred))
    return list({case.case_id: case for case in known if case.case_id in report.teamless}.values())


def surgeons_needed(report: Report) -> list[str]:
    """Such as "1 emergency needs a Vascular surgeon", for each specialty."""
    wanted = Counter(map(surgeon_wanted, teamless(report)))
    return [
        f"{count(n, 'emergency', 'emergencies')}{' needs' if n == 1 else ': each needs'} {surgeon}"
        for surgeon, n in wanted.items()
    ]


def team(entry: Entry, report: Report, blocks: Iterable[DatedBlock]) -> str:
    """Who operates and why. It is never left to be read from the heading of the list that lends its room."""
    case, surgeon = entry.case, titled("surgeon", entry.surgeon)
    source = entry.team.source if entry.team else "named"
    if case.case_id in report.teamless:
        return f"No team: needs {surgeon_wanted(case)}"
    if entry.team and source == "block":
        own = next((block for block in blocks if block.key == entry.team.block), None)
        name = f"the {own.specialty} list in {own.place}" if own else f"the {case.specialty} list"
        return "Operating: " + joined(surgeon, f"the team of {name}", by=", with ")
    if not surgeon:
        return "No surgeon is named yet"
    why = joined("on call", case.specialty, by=" for ") if source == "on-call" else "named for this case"
    return f"Operating: {surgeon}, {why}"


def team_to_phone(entry: Entry, blocks: Iterable[DatedBlock]) -> str:
    """For an emergency whose surgeon has no name."""
    key = entry.team.block if entry.team else ""
    if own := next((block for block in blocks if block.key == key), None):
        return f"the team in {own.place}"
    return surgeon_wanted(entry.case)
