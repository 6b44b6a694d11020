"""Cuts a report down to what one reader may see."""

import hashlib
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

from esp_ops.model.records import CaseRecord, fold
from esp_ops.model.report import Audience, Beyond, Change, Deferred, Report
from esp_ops.model.schedule import DatedBlock, Entry


def filters(audience: Audience) -> dict[str, str]:
    chosen = {name: getattr(audience, name).strip() for name in ("specialty", "room", "ward", "surgeon")}
    return {name: value for name, value in chosen.items() if value}


def manages(audience: Audience) -> bool:
    """Whether the copy shows the waiting list, which can be narrowed by specialty but by nothing else."""
    return audience.role == "coordinator" and filters(audience).keys() <= {"specialty"}


def describe(audience: Audience) -> str:
    """Such as "Ward A, surgeon 7". Empty if the copy holds every patient."""
    return ", ".join(
        titled(name, value) if name in ("ward", "surgeon") else value
        for name, value in filters(audience).items()
    )


def titled(noun: str, name: str) -> str:
    """Such as "ward 7", but never "ward Ward 7" or "ward Day unit"."""
    says_what_it_is = noun in fold(name) or (
        noun == "ward" and re.search(r"\b(unit|suite|icu)\b", fold(name))
    )
    return name if not name or says_what_it_is else f"{noun} {name}"


def file_label(audience: Audience) -> str:
    """Safe in a file name, and different for any two audiences."""
    parts: list[str] = [audience.role]
    for name, value in filters(audience).items():
        slug = "-".join(re.findall(r"[a-z0-9]+", fold(value)))[:30]
        if slug.replace("-", " ") != fold(value):
            slug += "--" + hashlib.sha256(fold(value).encode()).hexdigest()[:8]
        parts.append(f"{name}-{slug}")
    return "_".join(parts)


def narrow(report: Report, audience: Audience, aliases: Mapping[str, str]) -> Report:
    """This audience's copy. An entry's rank becomes its place on the room's whole list, from 1."""
    report = replace(report, entries=tuple(_numbered(report.entries)))
    chosen = filters(audience)
    if not manages(audience):
        urgent = tuple(entry for entry in report.follow_up if entry.case.kind == "emergency")
        report = replace(report, unbooked=(), booked_late=(), follow_up=urgent, warnings=(), solved=None)
    if report.beyond and not (manages(audience) or audience.role == "booking"):
        report = replace(report, beyond=replace(report.beyond, calls=(), gaps=(), arranged=()))
    if audience.role != "coordinator" or chosen:
        report = replace(report, trend=(), review=None, at_risk=(), outlook="")
    if not chosen:
        return report
    spellings = {fold(other): fold(name) for other, name in aliases.items()}
    return _only(report, _Filter({name: fold(value) for name, value in chosen.items()}, spellings))


def _numbered(entries: Iterable[Entry]) -> Iterator[Entry]:
    places: Counter[str] = Counter()
    for entry in entries:
        places[entry.block.key] += 1
        yield replace(entry, rank=places[entry.block.key])


@dataclass(frozen=True)
class _Filter:
    wanted: dict[str, str]
    aliases: dict[str, str]

    def accepts(self, **facts: str) -> bool:
        return all(
            self._usual(name, value) == self._usual(name, fold(facts.get(name, "")))
            for name, value in self.wanted.items()
        )

    def _usual(self, name: str, value: str) -> str:
        return self.aliases.get(value, value) if name == "surgeon" else value

    def block(self, block: DatedBlock) -> bool:
        return self.accepts(specialty=block.specialty, room=block.place, surgeon=block.surgeon)

    def case(self, case: CaseRecord) -> bool:
        return any(
            self.accepts(specialty=case.specialty, ward=case.ward, surgeon=surgeon)
            for surgeon in (case.surgeon, case.second_surgeon)
        )

    def entry(self, entry: Entry | None) -> bool:
        if entry is None:
            return False
        # An emergency concerns both its own specialty and the list whose room it takes. If it has been
        # given a team, or needs one, it is no patient of that list's surgeon.
        operating = entry.surgeon if entry.team else entry.surgeon or entry.block.surgeon
        return any(
            self.accepts(specialty=name, room=entry.block.place, ward=entry.case.ward, surgeon=surgeon)
            for name in (entry.case.specialty, entry.block.specialty)
            for surgeon in (operating, entry.case.second_surgeon)
        )


def _only(report: Report, ours: _Filter) -> Report:
    entries, removed = list(filter(ours.entry, report.entries)), list(filter(ours.entry, report.removed))
    changes = [change for change in report.changes if ours.entry(change.before) or ours.entry(change.after)]
    unplaced = tuple(filter(ours.case, report.unplaced))
    listed = _ids(entries, removed, changes)
    deferred = [d for d in report.deferred if ours.case(d.case) or d.case.case_id in listed]
    shown = listed | _ids(deferred) | {case.case_id for case in unplaced}
    everyone = _ids(report.entries, report.removed, report.changes, report.deferred)
    hidden = (everyone | {case.case_id for case in report.unplaced}) - shown
    if report.beyond:
        hidden |= _ids(report.beyond.diary) - _ids(e for e in report.beyond.diary if ours.entry(e)) - shown
    used = {entry.block.key for entry in (*entries, *removed)}
    return replace(
        report,
        blocks=tuple(block for block in report.blocks if block.key in used or ours.block(block)),
        entries=tuple(replace(entry, reason=_without(hidden, entry.reason)) for entry in entries),
        removed=tuple(replace(entry, reason=_without(hidden, entry.reason)) for entry in removed),
        changes=tuple(replace(change, reason=_without(hidden, reason_for(change))) for change in changes),
        unplaced=unplaced,
        why_unplaced={id_: _without(hidden, why) for id_, why in report.why_unplaced.items() if id_ in shown},
        breaches=tuple(
            replace(b, cases=tuple(id_ for id_ in b.cases if id_ in shown), cause=_without(hidden, b.cause))
            for b in report.breaches
            if shown.intersection(b.cases)
        ),
        late=tuple(case_id for case_id in report.late if case_id in shown),
        teamless=tuple(case_id for case_id in report.teamless if case_id in shown),
        deferred=tuple(replace(d, reason=_without(hidden, d.reason)) for d in deferred),
        deadlines={case_id: moment for case_id, moment in report.deadlines.items() if case_id in shown},
        due_on={case_id: day for case_id, day in report.due_on.items() if case_id in shown},
        follow_up=tuple(filter(ours.entry, report.follow_up)),
        unbooked=tuple(case for case in report.unbooked if ours.accepts(specialty=case.specialty)),
        booked_late=tuple(case for case in report.booked_late if ours.accepts(specialty=case.specialty)),
        warnings=(),
        admissions=tuple(filter(ours.entry, report.admissions)),
        beyond=report.beyond and _only_beyond(report.beyond, ours, hidden),
    )


def _only_beyond(beyond: Beyond, ours: _Filter, hidden: set[str]) -> Beyond:
    changes = (c for c in beyond.changes if ours.entry(c.before) or ours.entry(c.after))
    calls = (c for c in beyond.calls if ours.entry(c.before) or ours.entry(c.after))
    diary = [replace(e, reason=_without(hidden, e.reason)) for e in beyond.diary if ours.entry(e)]
    used = {entry.block.key for entry in diary}
    gaps = []
    for gap in beyond.gaps:
        candidates = tuple(one for one in gap.candidates if ours.block(gap.block) or ours.case(one.case))
        if candidates or ours.block(gap.block):
            gaps.append(replace(gap, candidates=candidates))
    return replace(
        beyond,
        diary=tuple(diary),
        arranged=(),
        weeks=tuple(
            replace(week, blocks=tuple(b for b in week.blocks if b.key in used or ours.block(b)))
            for week in beyond.weeks
        ),
        changes=tuple(replace(change, reason=_without(hidden, reason_for(change))) for change in changes),
        calls=tuple(replace(call, reason=_without(hidden, call.reason)) for call in calls),
        gaps=tuple(gaps),
    )


def reason_for(change: Change) -> str:
    """A booking's own reason may be older than an amendment, so it never explains one."""
    if change.reason or change.after is None or change.kind in ("amended", "kept"):
        return change.reason
    return change.after.reason


def _ids(*groups: Iterable[Entry | Change | Deferred]) -> set[str]:
    return {item.case.case_id for group in groups for item in group}


def _without(hidden: set[str], reason: str) -> str:
    """A reason may name the case that caused it. A bare number is an id only after "case" or "emergency"."""
    for case_id in sorted((case_id for case_id in hidden if case_id in reason), key=len, reverse=True):
        lead = r"(?i:(?<=case )|(?<=emergency ))" if case_id.isdigit() else r"(?<!\w)"
        reason = re.sub(rf"{lead}{re.escape(case_id)}(?!\w)", "(another patient)", reason)
    return reason
