"""The coordinator's view of the cases that aren't on a list. It names them by id only."""

import statistics
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from esp_ops.model.records import CaseRecord, fold
from esp_ops.model.report import Report, Unbooked
from esp_ops.reports.later_weeks import later_bookings
from esp_ops.reports.wording import long_date

_IN_DETAIL = 25
"""A longer list is printed as ids alone."""
_AS_IDS = 400
_COMMONEST = 8
_LINE = 140
"""Characters on a line of ids."""

_Item = TypeVar("_Item")


@dataclass(frozen=True, slots=True)
class IdGroup:
    title: str
    size: int
    lines: tuple[str, ...]
    """Laid out here, so that no id is split at a hyphen and thousands cost little to set."""


@dataclass(frozen=True, slots=True)
class CaseList:
    size: int
    detailed: Sequence[Unbooked]
    groups: Sequence[IdGroup]
    left_out: int = 0
    commonest: Sequence[tuple[str, int]] = ()
    """Where cases are left out: the commonest groups of them all, with their sizes."""


@dataclass(frozen=True, slots=True, kw_only=True)
class SpecialtyLine:
    name: str
    booked: int
    unbooked: Counter[str]
    """By category."""
    overdue: int
    median_wait: int | None
    long_wait: int | None
    """The 90th percentile."""
    booked_later: int = 0
    """In the weeks after the report's."""


@dataclass(frozen=True, slots=True, kw_only=True)
class WaitingList:
    size: int
    specialties: list[SpecialtyLine]
    overdue: CaseList
    booked_late: CaseList
    unbookable: CaseList
    postponed: CaseList
    set_aside: CaseList


def waiting_list(report: Report) -> WaitingList:
    def those(*categories: str) -> list[Unbooked]:
        return [case for case in report.unbooked if case.category in categories]

    return WaitingList(
        size=len(report.unbooked),
        specialties=_specialties(report),
        overdue=_listed([case for case in report.unbooked if case.overdue], _obstacle),
        booked_late=_listed(report.booked_late, _specialty),
        unbookable=_listed(those("unbookable"), lambda case: case.reason),
        postponed=_abridged(those("postponed"), _obstacle),
        set_aside=_abridged(those("unavailable", "held"), _why_set_aside),
    )


def follow_ups(report: Report) -> list[IdGroup]:
    entries = sorted(report.follow_up, key=lambda entry: entry.start)
    by_day = _grouped(entries, lambda entry: long_date(entry.block.day))
    return [_id_group(day, [entry.case.case_id for entry in found]) for day, found in by_day.items()]


def _specialty(case: Unbooked) -> str:
    return case.specialty


def _obstacle(case: Unbooked) -> str:
    """A lack of room is told as a place in a queue, which no two cases share."""
    return case.specialty if case.reason.startswith("No room") else f"{case.specialty}: {case.reason}"


def _why_set_aside(case: Unbooked) -> str:
    return case.reason or case.category.capitalize()


def _listed(cases: Sequence[Unbooked], title: Callable[[Unbooked], str]) -> CaseList:
    if len(cases) <= _IN_DETAIL:
        return CaseList(len(cases), cases, ())
    groups = sorted(_shared(cases, title).items())
    return CaseList(len(cases), (), [_id_group(name, [c.case_id for c in found]) for name, found in groups])


def _abridged(cases: Sequence[Unbooked], title: Callable[[Unbooked], str]) -> CaseList:
    """Pages of bare ids help nobody, so a very long list gives way to the cases that are due first."""
    if len(cases) <= _AS_IDS:
        return _listed(cases, title)
    sizes = Counter({name: len(found) for name, found in _shared(cases, title).items()})
    return CaseList(
        len(cases), cases[:_IN_DETAIL], (), len(cases) - _IN_DETAIL, sizes.most_common(_COMMONEST)
    )


def _shared(cases: Sequence[Unbooked], title: Callable[[Unbooked], str]) -> dict[str, list[Unbooked]]:
    """By title, but with the rarest together, where each would otherwise cost a heading of its own."""
    groups = sorted(_grouped(cases, title).items(), key=lambda group: -len(group[1]))
    rarest = [case for _, found in groups[_IN_DETAIL:] for case in found]
    return dict(groups[:_IN_DETAIL]) | ({"Other reasons": rarest} if rarest else {})


def _grouped(items: Iterable[_Item], title: Callable[[_Item], str]) -> dict[str, list[_Item]]:
    """Under the first spelling of each title."""
    spellings: dict[str, str] = {}
    groups = defaultdict(list)
    for item in items:
        groups[spellings.setdefault(fold(title(item)), title(item))].append(item)
    return groups


def _id_group(title: str, ids: list[str]) -> IdGroup:
    width = max(map(len, ids)) + 2
    across = max(_LINE // width, 1)
    rows = (ids[first : first + across] for first in range(0, len(ids), across))
    lines = tuple("".join(case_id.ljust(width) for case_id in row).rstrip() for row in rows)
    return IdGroup(title, len(ids), lines)


def _specialties(report: Report) -> list[SpecialtyLine]:
    electives = (entry.case for entry in report.entries if entry.case.kind == "elective")
    later = [entry.case for entry in later_bookings(report)] if report.beyond and report.beyond.weeks else []
    everyone: list[CaseRecord | Unbooked] = [*electives, *report.unbooked, *later]
    booked_later = Counter(fold(case.specialty) for case in later)
    lines = []
    for name, cases in sorted(_grouped(everyone, lambda case: case.specialty).items()):
        waiting = [case for case in cases if isinstance(case, Unbooked)]
        waits = sorted(case.waited_days for case in waiting)
        lines.append(
            SpecialtyLine(
                name=name,
                booked=len(cases) - len(waiting) - booked_later[fold(name)],
                booked_later=booked_later[fold(name)],
                unbooked=Counter(case.category for case in waiting),
                overdue=sum(case.overdue for case in waiting),
                median_wait=round(statistics.median(waits)) if waits else None,
                long_wait=waits[(9 * len(waits) - 1) // 10] if waits else None,
            )
        )
    return lines
