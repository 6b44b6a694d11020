"""Turns a day's lists and emergencies into what the policy is given."""

import datetime as dt
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

from esp_ops.model.day import DayState, Started
from esp_ops.model.instance import Emergency, Instance
from esp_ops.model.plan import Plan
from esp_ops.model.records import CaseRecord, fold, patient_key
from esp_ops.model.schedule import LIVE, DatedBlock, Entry, minutes_between, monday_of
from esp_ops.schedule.calendar import DAY, overlap
from esp_ops.schedule.commitments import Broken, pin_warnings
from esp_ops.schedule.day_lists import from_yesterday, mended_lists
from esp_ops.schedule.horizon import Horizon
from esp_ops.schedule.hospital import Hospital
from esp_ops.schedule.lineup import was_put_back
from esp_ops.schedule.retiming import Line, closed_up, plan_of


@dataclass(frozen=True)
class DayProblem:
    horizon: Horizon
    """Day 0 is today. The rest of the week is there for cases to be moved into."""
    instance: Instance
    plan: Plan
    """The electives that can still go ahead."""
    state: DayState
    broken: dict[str, Broken]
    """Today's bookings that can't go ahead, whatever the policy does."""
    warnings: list[str]
    lines: Sequence[Line] = ()
    """Today's electives and begun cases, at the times that they are to keep where they can."""
    told_to_wait: Collection[str] = ()
    """The emergencies that the day's last report left for a later day."""
    remade: Callable[[Collection[str]], "DayProblem"] | None = None
    """Gives the problem again, with these cases added to the `leaving` of `day_problem`."""
    bedless: Collection[str] = ()
    """Those of the `broken` that have lost their beds to the day's emergencies."""

    def again(self, leaving: Collection[str]) -> "DayProblem":
        """As it would be if these cases were to come off the day's lists too."""
        return replace(self.remade(leaving), told_to_wait=self.told_to_wait) if self.remade else self


def day_problem(
    hospital: Hospital,
    day: dt.date,
    now: dt.datetime,
    carried_over: Collection[str] = (),
    postpone_costs: Mapping[str, float] = {},
    leaving: Collection[str] = (),
) -> DayProblem:
    """`carried_over` are earlier days' emergencies that are still to be placed.

    The `leaving` cases are expected to come off their lists, and so hold up no other list. An emergency
    among them takes no bed.
    """
    hospital = hospital.at(now)
    horizon = _horizon(hospital, day, now)
    started = _started(horizon, now)
    begun = {case.case for case in started}
    electives = [entry for entry in horizon.own.values() if entry.case.kind == "elective"]
    cases = map(horizon.case_of, electives)
    price = hospital.settings.planning.price
    instance = horizon.instance(
        replace(case, postpone_cost=postpone_costs.get(case.id, price * case.duration.mean)) for case in cases
    )
    emergencies = _emergencies(horizon, carried_over)

    dated = from_yesterday(horizon)
    mended, bedless = mended_lists(dated, now, emergencies, leaving)
    broken, warnings = dict(mended.broken), pin_warnings(dated, mended.broken, mended.timed)
    twice = {key: record.case_id for record in emergencies if (key := patient_key(record.patient_id))}
    today = plan_of(line for line in mended.timed if not line.emergency)
    for booking in today.bookings:
        if emergency := twice.get(patient_key(horizon.own[booking.case].case.patient_id)):
            last_night = emergency in begun and horizon.own[emergency].block.day < day
            if last_night or booking.case in begun or instance.case_by_id[booking.case].pin:
                warnings.append(f"Case {booking.case} and emergency {emergency} are the same patient.")
            else:
                broken[booking.case] = Broken(
                    "the patient has an emergency operation today", non_clinical=False
                )

    later = horizon.plan(entry for entry in electives if entry.block.day > day)
    # Whatever their real times were, cases that have begun come before the rest of their list.
    going = (replace(b, start=0) if b.case in begun else b for b in today.bookings if b.case not in broken)
    kept = (*going, *later.bookings)
    cases_left = tuple(case for case in instance.cases if case.id not in broken)
    instance = replace(instance, cases=cases_left, rules=horizon.limits_after(emergencies))
    revealed = (_as_begun(horizon, r) if r.case_id in begun else horizon.emergency(r) for r in emergencies)
    state = DayState(0, tuple(revealed), started, horizon.offset(now))
    lines = [replace(line, block=instance.block_by_id[line.block.id]) for line in mended.wanted]
    problem = DayProblem(horizon, instance, replace(today, bookings=kept), state, broken, warnings, lines)

    def remade(more: Collection[str]) -> DayProblem:
        return day_problem(hospital, day, now, carried_over, postpone_costs, [*leaving, *more])

    return replace(problem, remade=remade, bedless=bedless)


def with_delays_undone(problem: DayProblem, blocks: Collection[str]) -> DayProblem:
    """The problem with these lists' put-back cases brought forward, as far as ending on time needs."""
    own, on_time = problem.horizon.own, replace(problem.instance.rules, max_overrun=0)
    lines: list[Line] = []
    for key, group in groupby(problem.lines, key=lambda line: line.block.id):
        listed = list(group)
        closed = closed_up(listed, on_time, problem.state.now or 0) if key in blocks else listed
        lines += (
            new if was_put_back(own[old.case.id]) else old for old, new in zip(listed, closed, strict=True)
        )
    earlier = {line.case.id: line.time for line in lines if not line.told}
    bookings = (replace(b, start=min(b.start, earlier.get(b.case, b.start))) for b in problem.plan.bookings)
    return replace(problem, plan=replace(problem.plan, bookings=tuple(bookings)), lines=lines)


def _horizon(hospital: Hospital, day: dt.date, now: dt.datetime) -> Horizon:
    # A move can't wait for confirmation, so where cancellations must, no later day is offered.
    last = day if hospital.settings.morning.confirm_cancellations else monday_of(day) + 6 * DAY
    blocks = [b for b in hospital.dated_blocks(day - DAY, last) if b.day >= day or b.end > now]
    bare = Horizon(hospital, day, blocks, ())

    def is_own(entry: Entry) -> bool:
        if entry.status not in LIVE or not day - DAY <= entry.block.day <= last:
            return False
        if booking := bare.booking(entry):
            return entry.block.day <= day or (
                entry.status == "booked" and entry.case.kind == "elective" and booking.start >= 0
            )
        return entry.block.day <= day and hospital.running.is_still_to_do(entry, now)

    own = list(filter(is_own, hospital.entries))
    own_ids = {entry.case.case_id for entry in own}
    others = (
        e
        for e in hospital.entries
        if e.status in LIVE and day < e.block.day <= last and e.case.case_id not in own_ids
    )
    # A later list that is waiting to be mended takes nobody, and nor does a block that has taken its room.
    unsound = {hospital.block_of(entry) or entry.block for entry in others}
    closed = {b.key for b in blocks for other in unsound if b.day > day and _share_a_room(b, other)}
    own = [entry for entry in own if not ((booking := bare.booking(entry)) and booking.block in closed)]
    return Horizon(
        hospital, day, [block for block in blocks if block.key not in closed], own, gives_notice=True
    )


def _share_a_room(one: DatedBlock, other: DatedBlock) -> bool:
    return overlap(one, other) and fold(one.place) == fold(other.place)


def _started(horizon: Horizon, now: dt.datetime) -> tuple[Started, ...]:
    lists: dict[str, list[Entry]] = defaultdict(list)
    for entry in sorted(horizon.own.values(), key=lambda entry: (entry.block.start, entry.rank, entry.start)):
        if entry.block.day <= horizon.first and (booking := horizon.booking(entry)):
            lists[booking.block].append(entry)
    started = []
    for key, entries in lists.items():
        opened = horizon.blocks[key].start
        for case in horizon.hospital.running.begun_in(horizon.blocks[key], entries, now):
            end = minutes_between(opened, case.end) if case.end else None
            started.append(Started(case.entry.case.case_id, key, minutes_between(opened, case.start), end))
    return tuple(sorted(started, key=lambda case: case.start))


def _as_begun(horizon: Horizon, record: CaseRecord) -> Emergency:
    """It keeps the team that it was given, and no longer has a deadline to meet."""
    entry = horizon.own[record.case_id]
    return replace(
        horizon.emergency(record),
        latest_start=None,
        surgeon=horizon.hospital.surgeon(entry.surgeon),
        team=entry.team.block if entry.team else "",
    )


def _emergencies(horizon: Horizon, carried_over: Collection[str]) -> list[CaseRecord]:
    placed = [entry.case for entry in horizon.own.values() if entry.case.kind == "emergency"]
    waiting = (case.record for case in horizon.hospital.cases if case.state == "waiting")
    new = [
        r for r in waiting if r.kind == "emergency" and (r.date == horizon.first or r.case_id in carried_over)
    ]
    return sorted(placed + new, key=lambda record: record.case_id)
