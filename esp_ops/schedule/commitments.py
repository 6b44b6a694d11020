"""Keeps what patients were told: retimes a list where that is enough, and gives up few bookings."""

import datetime as dt
import math
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

from esp_ops.model.instance import Instance
from esp_ops.model.plan import Plan
from esp_ops.model.schedule import Entry, Interruption
from esp_ops.rules.beds import Beds
from esp_ops.rules.overrun import Overrun
from esp_ops.rules.positions import Positions
from esp_ops.rules.tally import Conflict, conflicts
from esp_ops.schedule.admissions import claim_to_a_bed
from esp_ops.schedule.horizon import Horizon
from esp_ops.schedule.hospital import Hospital
from esp_ops.schedule.lineup import as_problem, in_the_days_hands, lineup
from esp_ops.schedule.retiming import Line, closed_up, plan_of, put_back_by, retime, standing_lines
from esp_ops.schedule.running.trespasses import in_later_part, in_suitable_parts, trespasses


@dataclass(frozen=True)
class Broken:
    """Why a booking can't be kept."""

    cause: str
    non_clinical: bool = True
    rivals: tuple[str, ...] = ()
    """The cases that it conflicts with."""

    @property
    def reason(self) -> str:
        return f"It can't go ahead as booked: {self.cause}"


@dataclass(frozen=True)
class Mended:
    wanted: list[Line]
    """The bookings that are kept, in an order that keeps the rules, before any is put back."""
    timed: list[Line]
    """The same, at times that can be kept."""
    broken: dict[str, Broken]


NO_BLOCK = "its block no longer runs"


def why_lost(hospital: Hospital, entry: Entry) -> str:
    """Why a booking has no block."""
    return hospital.running.why_lost(entry) or NO_BLOCK


def keep(horizon: Horizon, case_ids: Collection[str]) -> tuple[Plan, dict[str, Broken]]:
    """Of these cases' bookings, those that can be kept, and why each of the others can't."""
    mended = mend(horizon, case_ids)
    return plan_of(mended.timed), mended.broken


def mend(horizon: Horizon, case_ids: Iterable[str], now: dt.datetime | None = None) -> Mended:
    """Brings these bookings into line with the rules, after the data has changed under them.

    `now` is given on the day. Cases that have begun are then left alone, and so is a pinned case that
    overruns: what to do about that is for the coordinator to decide.
    """
    lines = lineup(horizon, (horizon.own[id_] for id_ in case_ids), now)
    lines = [line for line in lines if line.begun or not line.emergency]
    begun = {line.case.id for line in lines if line.begun}
    eased = in_the_days_hands(horizon, lines, now) if now else set()
    clock = horizon.offset(now) if now else -math.inf

    lines = in_suitable_parts(horizon, lines, clock)
    instance, plan = as_problem(horizon, lines)
    around = standing_lines(instance, clock if now else math.inf)
    list_rules = (Overrun.name, Positions.name)
    _, broken = settle(horizon, instance, plan, lambda found: found.rule not in list_rules, begun)
    while True:
        lines, wanted = [line for line in lines if line.case.id not in broken], []
        for block, group in groupby(lines, key=lambda line: line.block):
            listed = in_position(list(group))
            limits = replace(instance.rules, max_overrun=None) if block.id in eased else instance.rules
            wanted += listed if block.id in eased and not block.firm else closed_up(listed, limits, clock)
        timed = retime(wanted, instance.rules, around=around, now=clock)
        if trespass := next(trespasses(horizon, timed), None):
            line, lost = trespass
            if later := in_later_part(horizon, lines, line.case.id):
                lines = later
            else:
                broken[_instead_of(horizon, line, lost, timed).case.id] = Broken(lost.cause)
            continue
        # Nobody else's going would help a pin that overruns by itself, or the lists that it holds up.
        pinned = [line for line in wanted if line.case.pin or line.begun]
        alone = list(_overruns(horizon, pinned, eased))
        stuck = {loser.block.id for _, loser in alone}
        stuck.update(put_back_by(timed, stuck))
        overruns = [] if now else alone
        for conflict, loser in overruns or _overruns(horizon, timed, eased):
            if later := in_later_part(horizon, lines, loser.case.id):
                lines = later
                break
            if not (now and (loser.case.pin or loser.block.id in stuck)):
                broken[loser.case.id] = _why(horizon, conflict, loser)
                break  # Its going may be all that the lists after it need.
        else:
            return Mended(wanted, timed, broken)


def _instead_of(horizon: Horizon, line: Line, lost: Interruption, timed: Sequence[Line]) -> Line:
    """Who loses their place to an interruption. A protected case takes a lesser one's, if it fits."""
    if line.case.pin or lost != horizon.blocks[line.block.id].stop:
        return line
    ahead = (x for x in timed[: timed.index(line)] if x.block.id == line.block.id and not x.begun)
    free = [x for x in ahead if x.minutes >= line.minutes and not x.case.pin]
    return min([line, *reversed(free)], key=lambda x: x.case.protection)


def _overruns(horizon: Horizon, lines: list[Line], eased: Collection[str]) -> Iterator[tuple[Conflict, Line]]:
    """Each list that runs past the limit, with the case that would give way."""
    for conflict in conflicts(*as_problem(horizon, lines, eased), horizon.words):
        if conflict.rule == Overrun.name and (loser := weakest(horizon, conflict, lines)):
            yield conflict, loser


def in_position(lines: Sequence[Line]) -> list[Line]:
    """One list, with the cases now marked first or last in their places. Those they pass follow on."""
    to_come = [line for line in lines if not line.begun]
    ordered = sorted(to_come, key=lambda line: line.case.position)
    moved = [index for index, line in enumerate(ordered) if line is not to_come[index]]
    for index in range(moved[0], moved[-1] + 1) if moved else ():
        if not ordered[index].case.pin or ordered[index] is not to_come[index]:
            slot = to_come[moved[0]]
            grace = slot.grace if index == moved[0] else 0.0
            ordered[index] = replace(ordered[index], time=slot.time, told=False, grace=grace)
    return [*(line for line in lines if line.begun), *ordered]


def settle(
    horizon: Horizon,
    instance: Instance,
    plan: Plan,
    counts: Callable[[Conflict], bool] = lambda _: True,
    begun: Collection[str] = (),
) -> tuple[Plan, dict[str, Broken]]:
    """The part of the plan that breaks no rule that `counts`, and why each other own booking is lost."""
    broken = {
        id_: Broken(why_lost(horizon.hospital, entry))
        for id_, entry in horizon.own.items()
        if entry.case.kind == "elective" and horizon.booking(entry) is None
    }
    lines = [
        Line(instance.case_by_id[b.case], instance.block_by_id[b.block], b.start, 0.0, begun=b.case in begun)
        for b in plan.bookings
    ]
    while True:
        known = len(broken)
        # What is wrong with one case alone goes first: it may be all that is wrong with its list.
        found = sorted(filter(counts, conflicts(instance, plan, horizon.words)), key=lambda c: len(c.cases))
        for conflict in found:
            if broken.keys().isdisjoint(conflict.cases) and (loser := weakest(horizon, conflict, lines)):
                broken[loser.case.id] = _why(horizon, conflict, loser)
        plan = replace(plan, bookings=tuple(b for b in plan.bookings if b.case not in broken))
        if len(broken) == known:
            return plan, broken


def weakest(horizon: Horizon, conflict: Conflict, lines: Iterable[Line]) -> Line | None:
    """Who gives way: the latest that hasn't begun, sparing the pinned, the pressing and the protected.

    A patient who is in a bed already has it before any who has yet to come in, and then the one due soonest.
    """

    def claim(line: Line) -> tuple[float, ...]:
        listed, entry = horizon.hospital.case_by_id[line.case.id], horizon.own.get(line.case.id)
        if entry is None or conflict.rule != Beds.name:
            return listed.pinned, line.case.protection, -line.begins
        return *claim_to_a_bed(horizon.hospital, entry), -line.begins

    return min((x for x in lines if x.case.id in conflict.cases and not x.begun), key=claim, default=None)


def _why(horizon: Horizon, conflict: Conflict, loser: Line) -> Broken:
    record, block = horizon.hospital.case_by_id[loser.case.id].record, horizon.blocks[loser.block.id]
    clinical = conflict.rule == "availability" and horizon.availability.patient_obstacle(record, block)
    return Broken(conflict.cause, not clinical, tuple(id_ for id_ in conflict.cases if id_ != loser.case.id))


def pin_warnings(horizon: Horizon, broken: dict[str, Broken], kept: Iterable[Line] = ()) -> list[str]:
    """Names each pin that had to be given up, with the pins that it conflicts with, and each that moved."""
    pinned, warnings = {case.id for case in horizon.hospital.cases if case.pinned}, []
    for id_, why in broken.items():
        if id_ in pinned:
            rivals = ", ".join(rival for rival in why.rivals if rival in pinned)
            conflict = f" It conflicts with the pin on {rivals}." if rivals else ""
            warnings.append(f"The pin on case {id_} can't be kept: {why.cause}.{conflict}")
    for line in kept:
        was = horizon.own[line.case.id] if line.case.id in pinned else None
        if was and abs(horizon.offset(was.start) - line.begins) > 0.5 and not line.begun:
            warnings.append(f"Case {line.case.id} stays pinned to its list, but can't keep its time.")
    return warnings
