"""The check before commit: holds the stored calendar against every hard rule.

Whatever changes bookings calls this in its own transaction, after its writes. The checkers judge here, and
decide nothing. Cases that are running or finished count, but a breach needs a booking that is still to come.
"""

import datetime as dt
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from esp_ops.config.settings import Settings
from esp_ops.model.checker import Violation, check
from esp_ops.model.schedule import LIVE, DatedBlock, Entry, minutes_between, monday_of
from esp_ops.model.time_checker import Visit, check_times
from esp_ops.rules.tally import conflicts
from esp_ops.schedule.admissions import Admissions
from esp_ops.schedule.calendar import DAY
from esp_ops.schedule.commitments import why_lost
from esp_ops.schedule.horizon import Horizon
from esp_ops.schedule.hospital import Hospital
from esp_ops.schedule.lineup import as_problem, in_the_days_hands, lineup
from esp_ops.schedule.retiming import Line
from esp_ops.schedule.running.trespasses import trespasses
from esp_ops.store import bookings
from esp_ops.store.database import Transaction

_NAMED = 10
"""Breaches that are spelled out in a summary. `esp-ops check` lists them all."""
_UNTIMED = ("beds", "case-cap", "overrun", "patient-clash", "position")
"""A list that broke one of these already may still be retimed. Whoever is retimed must clash with nobody."""


@dataclass(frozen=True, slots=True)
class Breach:
    rule: str
    cases: tuple[str, ...]
    """All who take part in it, finished cases included."""
    cause: str
    day: dt.date
    """The day of the last booking among them that is still to come."""

    def __str__(self) -> str:
        return f"{', '.join(self.cases)}: {self.cause}"


@dataclass(frozen=True)
class Verdict:
    caused: list[Breach]
    """What the transaction's own changes have brought about."""
    others: list[Breach]
    """What new data had already made of other bookings."""


def judge(tx: Transaction, before: Hospital, now: dt.datetime) -> Verdict:
    """Checks the calendar as this transaction would store it. `before` was read before its writes."""
    before = before.at(now)
    after = before.rebooked(tx)
    was = {entry.case.case_id: entry for entry in before.entries if entry.status in LIVE}
    changed, joined = set(), set()
    for entry in (entry for entry in after.entries if entry.status == "booked"):
        id_, old = entry.case.case_id, was.get(entry.case.case_id)
        if old is None or _whole(before.block_of(old)) != _whole(after.block_of(entry)):
            joined.add(id_)
        if (
            id_ in joined
            or (old and old.start != entry.start)
            or (old and old.status == "to-confirm" and entry.start >= now)
        ):
            changed.add(id_)
    found = breaches(after, now, changed, joined)
    suspects = [breach for breach in found if changed.intersection(breach.cases)]
    earlier = breaches(before, now) if suspects else []

    def is_new(breach: Breach) -> bool:
        cases = set(breach.cases)
        is_clash = len(cases) > 1 and breach.rule not in _UNTIMED
        return (
            is_clash
            or bool(cases & joined)
            or not any(e.rule == breach.rule and cases <= set(e.cases) for e in earlier)
        )

    caused = list(filter(is_new, suspects))
    caused += _admitted_too_late(before, (e for e in after.entries if e.case.case_id in joined))
    return Verdict(caused, [breach for breach in found if breach not in caused])


def _admitted_too_late(before: Hospital, entries: Iterable[Entry]) -> Iterator[Breach]:
    admissions = Admissions(before)
    for entry in entries:
        if entry.status == "booked" and (cause := admissions.obstacle(entry.case, entry.block.day)):
            yield Breach("past", (entry.case.case_id,), cause, entry.block.day)


def _whole(block: DatedBlock | None) -> str:
    return block.whole if block else ""


def stored_breaches(tx: Transaction, settings: Settings, now: dt.datetime) -> list[Breach]:
    """Every breach among the bookings as they are stored."""
    if not bookings.entries(tx, now.date() - DAY, statuses=["booked"]):
        return []
    return breaches(Hospital.read(tx, settings, now.date()), now)


def breaches(
    hospital: Hospital, now: dt.datetime, changed: Collection[str] = (), joined: Collection[str] = ()
) -> list[Breach]:
    """Earliest first. The `changed` cases have just been given times, and the `joined` their lists too."""
    hospital = hospital.at(now)
    first = now.astimezone(hospital.settings.zone).date() - DAY
    # A cancellation that waits to be confirmed has given up its place, and heads the report as it is.
    live = [e for e in hospital.entries if e.status in LIVE and e.block.day >= first - DAY]
    counted = [entry for entry in live if entry.status != "to-confirm"]
    homes = {entry.case.case_id: hospital.block_of(entry) for entry in counted}
    blocks = list({block.key: block for block in homes.values() if block}.values())
    lost = [entry for entry in counted if homes[entry.case.case_id] is None]
    void = [entry.case.case_id for entry in lost if hospital.running.is_still_to_do(entry, now)]
    # Whoever may have been operated on in a block that has gone still has their bed, as emergencies do.
    fixed = {entry.case.case_id for entry in lost}.difference(void)
    electives = (e for e in live if e.case.kind == "elective" and e.case.case_id not in fixed)

    timetable = Horizon(hospital, first - DAY, blocks, counted)
    lines = lineup(timetable, counted, now)
    to_come = {*(line.case.id for line in lines if not line.begun), *void, *changed}
    visits = [*map(_visit, lines), *(_lost_visit(timetable, e, e.case.case_id in fixed) for e in lost)]
    misplaced = {v.cases[0]: v for v in (*_in_lost_hours(timetable, lines), *_out_of_place(timetable, lines))}
    ruled = list(_against_the_rules(Horizon(hospital, first - DAY, blocks, electives), now, joined))
    barred = {v.cases[0] for v in ruled if v.rule == "availability"}
    clashes = check_times(timetable.limits, visits, changed, timetable.words.block, timetable.words.name)
    found = [
        *(Violation("block", (id_,), why_lost(hospital, timetable.own[id_])) for id_ in void),
        *(v for id_, v in misplaced.items() if not (v.rule == "availability" and id_ in barred)),
        *_without_a_surgeon(timetable, lines),
        *(v for v in ruled if v.rule != "overrun" or not _is_explained(v, misplaced)),
        *(v for v in clashes if not _is_yet_to_move(timetable, v, misplaced, changed)),
    ]
    days = {id_: timetable.own[id_].block.day for id_ in to_come if id_ in timetable.own}
    counting = (
        Breach(
            v.rule,
            v.cases,
            v.cause + _remarks(timetable, v),
            max(days[id_] for id_ in v.cases if id_ in days),
        )
        for v in found
        if not days.keys().isdisjoint(v.cases)
    )
    past = (
        Breach("past", (entry.case.case_id,), "it would be booked in the past", entry.block.day)
        for entry in hospital.entries
        if entry.status == "booked" and entry.case.case_id in changed and entry.start < now
    )
    starts = {entry.case.case_id: entry.start for entry in live}
    return sorted(
        dict.fromkeys([*past, *counting]),
        key=lambda breach: (breach.day, min(starts.get(id_, now) for id_ in breach.cases)),
    )


def _against_the_rules(horizon: Horizon, now: dt.datetime, joined: Collection[str]) -> Iterator[Violation]:
    """The checker's verdict on the electives, in the rulebook's words where the two agree."""
    lines = lineup(horizon, (entry for entry in horizon.own.values() if entry.status != "to-confirm"), now)
    eased = in_the_days_hands(horizon, lines, now) - {x.block.id for x in lines if x.case.id in joined}
    instance, plan = as_problem(horizon, lines, eased)
    violations = [violation for violation in check(instance, plan) if violation.rule != "time"]
    worded = (
        sorted(conflicts(instance, plan, horizon.words), key=lambda c: -len(c.cases)) if violations else []
    )
    for violation in violations:
        same = (c for c in worded if c.rule == violation.rule and set(c.cases) <= set(violation.cases))
        yield replace(violation, cause=next((conflict.cause for conflict in same), violation.cause))


def _out_of_place(horizon: Horizon, lines: Sequence[Line]) -> Iterator[Violation]:
    """Bookings whose block has moved from under them."""
    for line in lines:
        entry, block = horizon.own[line.case.id], horizon.blocks[line.block.id]
        name, opens = horizon.words.block(line.block), block.start.astimezone(horizon.hospital.settings.zone)
        why, ids = horizon.hospital.running.why_displaced(entry, block), (line.case.id,)
        surgeon = horizon.hospital.as_it_stands(entry).surgeon
        is_cover = block.covers_for or entry.block.covers_for or entry.team or line.case.stands_in
        if entry.block.room and horizon.hospital.room(entry.block.room) != line.block.room:
            yield Violation("block", ids, why or f"its list has moved to {name}")
        elif line.time < 0:
            yield Violation("time", ids, why or f"its time is before {name} opens, at {opens:%H:%M}")
        elif is_cover and horizon.hospital.surgeon(surgeon) != horizon.hospital.surgeon(entry.surgeon):
            cause = f"it is listed with {entry.surgeon}, but {surgeon or 'its own team'} is to operate"
            yield Violation("surgeon", ids, cause)


def _in_lost_hours(horizon: Horizon, lines: Sequence[Line]) -> Iterator[Violation]:
    for line, lost in trespasses(horizon, lines):
        yield Violation("availability" if lost.kind == "leave" else lost.kind, (line.case.id,), lost.cause)


def _is_explained(overrun: Violation, misplaced: Mapping[str, Violation]) -> bool:
    """Whether the list overruns only because it has lost hours, which its cases' own breaches say better."""
    return any(
        misplaced[id_].rule in ("closure", "availability") for id_ in overrun.cases if id_ in misplaced
    )


def _is_yet_to_move(
    horizon: Horizon, clash: Violation, misplaced: Mapping[str, Violation], changed: Collection[str]
) -> bool:
    """Whether a list clashes with itself only until it is given its new room, as its own breach says."""
    if any(id_ in changed or id_ not in horizon.own for id_ in clash.cases):
        return False
    is_one_list = len({horizon.own[id_].block.whole for id_ in clash.cases}) == 1
    return is_one_list and any(id_ in misplaced and misplaced[id_].rule == "block" for id_ in clash.cases)


def _without_a_surgeon(horizon: Horizon, lines: Sequence[Line]) -> Iterator[Violation]:
    """Emergencies whose surgeon has gone on leave since they were placed."""
    for entry in (horizon.own[line.case.id] for line in lines if line.emergency and not line.begun):
        day = entry.block.day
        away = horizon.hospital.away(entry.surgeon, day, day + DAY) if entry.surgeon else ()
        if any(start < entry.expected_end and entry.start < end for start, end in away):
            yield Violation("availability", (entry.case.case_id,), f"surgeon {entry.surgeon} is on leave")


def _remarks(horizon: Horizon, violation: Violation) -> str:
    """What the coordinator needs to know of an overrun: whose estimate has grown, and who is pinned."""
    remarks = ""
    for id_ in violation.cases if violation.rule == "overrun" else ():
        entry = horizon.own[id_]
        minutes = horizon.case_of(entry).duration.mean
        if entry.status == "booked" and minutes >= entry.minutes + 1:
            remarks += f"; {id_} is now expected to take {minutes:.0f} min, not {entry.minutes:.0f}"
        if entry.status == "booked" and horizon.hospital.case_by_id[id_].pinned:
            remarks += f"; {id_} is pinned"
    return remarks


def _visit(line: Line) -> Visit:
    return Visit(line.case, line.block, line.begins, line.ends, line.emergency, line.begun, line.team)


def _lost_visit(horizon: Horizon, entry: Entry, begun: bool) -> Visit:
    """A booking whose block no longer runs is still published, until a job takes it off."""
    start, block = horizon.offset(entry.start), horizon.terms.block(entry.block)
    end = start + minutes_between(entry.start, entry.expected_end)
    return Visit(horizon.case_of(entry), block, start, end, entry.case.kind == "emergency", begun)


def mended_by(breach: Breach, today: dt.date) -> str:
    """The command that plans the breach's day again."""
    return "run-day" if breach.day <= today else f"run-week --week {monday_of(breach.day)}"


def warnings_of(found: Sequence[Breach], today: dt.date) -> Iterator[str]:
    """For each day or week that has breaches, one warning: who, why, and which job mends it."""
    by_job: dict[str, list[Breach]] = {}
    for breach in found:
        by_job.setdefault(mended_by(breach, today), []).append(breach)
    for job, own in by_job.items():
        causes: dict[str, list[str]] = {}
        for breach in own:
            causes.setdefault(breach.cause, []).extend(breach.cases)
        named = [f"{', '.join(dict.fromkeys(ids))}: {cause}." for cause, ids in causes.items()]
        if len(named) > _NAMED:
            named[_NAMED:] = [f"There are {len(named) - _NAMED} more, which `esp-ops check` lists."]
        who = " ".join(named)
        yield f"These bookings can't go ahead as they stand: {who} Run `esp-ops {job}` to mend them."


def newly_impossible(tx: Transaction, settings: Settings, now: dt.datetime) -> list[str]:
    """Summary lines for after new data has been stored: the bookings that can't now go ahead."""
    return [f"Warning: {line}" for line in warnings_of(stored_breaches(tx, settings, now), now.date())]
