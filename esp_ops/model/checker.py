"""Checks a plan against every hard rule. It judges, and never decides.

This is the second statement of the rules. It shares no code with `esp_ops.rules`, from which plans are made.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import combinations, pairwise

from esp_ops.model.instance import Block, Case, Instance, Rules
from esp_ops.model.plan import Booking, Plan

TOLERANCE = 1e-3  # minutes


@dataclass(frozen=True, slots=True)
class Violation:
    rule: str
    cases: tuple[str, ...]
    cause: str

    def __str__(self) -> str:
        return f"{', '.join(self.cases)}: {self.cause}"


def check(instance: Instance, plan: Plan) -> list[Violation]:
    """Every rule that the plan breaks; none if it can be run."""
    unknown = list(_identities(instance, plan))
    if unknown:
        return unknown
    placed = [(instance.case_by_id[b.case], instance.block_by_id[b.block]) for b in plan.bookings]
    violations = [found for case, block in placed for found in _suitability(instance.rules, case, block)]
    for block_id, bookings in plan.by_block().items():
        block = instance.block_by_id[block_id]
        violations += _order(instance, block, bookings)
        violations += _chosen_order(instance, block, bookings)
        violations += _capacity(instance, block, bookings)
    everyone = placed + [(other.case, other.block) for other in instance.standing if not other.emergency]
    ours = {case.id for case, _ in placed}
    shared = (*_whole_blocks(instance.rules, everyone), *_patients(everyone), *_beds(instance, everyone))
    shared += tuple(_shared_caps(everyone))
    return [*violations, *_pins(instance, plan), *(v for v in shared if ours.intersection(v.cases))]


def lacking(rules: Rules, needs: frozenset[str], block: Block, spelt: Callable[[str], str] = str) -> str:
    """What a case needs and can't have in this block, as a list in words."""
    missing = sorted(need for need in needs - block.capabilities if not rules.equipment.get(need))
    return ", ".join(map(spelt, missing))


def needed_in_theatre(
    rules: Rules, case: Case, surgeon: str, spelt: Callable[[str], str] = str
) -> Iterator[tuple[str, str, str, int]]:
    """Whom and what an operation needs: the rule, an id, a name for people, and how many there are."""
    for name in sorted({surgeon, case.second_surgeon} - {""}):
        yield "surgeon-clash", name, f"surgeon {name}", 1
    if case.patient:
        yield "patient-clash", case.patient, "one patient", 1
    for thing in sorted(case.needs & rules.equipment.keys()):
        count = rules.equipment[thing]
        yield "equipment", thing, f"the {spelt(thing)} (the hospital has {count})", count


def _identities(instance: Instance, plan: Plan) -> Iterator[Violation]:
    for booking in plan.bookings:
        if booking.case not in instance.case_by_id:
            yield Violation("unknown", (booking.case,), "there is no such case")
        if booking.block not in instance.block_by_id:
            yield Violation("unknown", (booking.case,), f"there is no block {booking.block}")
        if not -TOLERANCE <= booking.start < math.inf:
            yield Violation("time", (booking.case,), f"it can't start at minute {booking.start}")
    for case_id, count in Counter(booking.case for booking in plan.bookings).items():
        if count > 1:
            yield Violation("once", (case_id,), f"it is booked {count} times")


def _suitability(rules: Rules, case: Case, block: Block) -> Iterator[Violation]:
    ids = (case.id,)
    if block.emergency_only:
        yield Violation("emergency-room", ids, f"block {block.id} is kept for emergencies")
    elif case.specialty != block.specialty:
        yield Violation("specialty", ids, f"block {block.id} is for {block.specialty}, not {case.specialty}")
    takes_it = not case.stands_in and block.surgeon not in ("", case.surgeon)
    if takes_it and case.surgeon not in ("", block.covers_for):
        yield Violation("surgeon", ids, f"block {block.id} belongs to {block.surgeon}, not {case.surgeon}")
    elif takes_it and case.second_surgeon == block.surgeon:
        yield Violation("surgeon", ids, f"{block.surgeon} would be both of its surgeons in block {block.id}")
    if missing := lacking(rules, case.needs, block):
        yield Violation("capability", ids, f"block {block.id} lacks {missing}")
    if block.id in case.barred_blocks:
        yield Violation(
            "availability", ids, f"the patient or the surgeon isn't available for block {block.id}"
        )


def _order(instance: Instance, block: Block, bookings: list[Booking]) -> Iterator[Violation]:
    for earlier, later in pairwise(bookings):
        ids = (earlier.case, later.case)
        if later.start < earlier.start - TOLERANCE:
            yield Violation("time", ids, f"their times in block {block.id} aren't in running order")
        if instance.case_by_id[earlier.case].position > instance.case_by_id[later.case].position:
            yield Violation("position", ids, f"block {block.id} doesn't keep first cases first and last last")


def _chosen_order(instance: Instance, block: Block, bookings: list[Booking]) -> Iterator[Violation]:
    """The hospital's order gives way on a list where anybody has been told a time."""
    order, cases = instance.rules.running_order, [instance.case_by_id[b.case] for b in bookings]
    if not order or any(case.pin and case.pin.start is not None for case in cases):
        return
    for earlier, later in pairwise(cases):
        if order == "majors-first":
            wrong = round(later.duration.mean) > round(earlier.duration.mean)
        else:
            wrong = bool(_nights(earlier)) and not _nights(later)
        if wrong and earlier.position == later.position:
            yield Violation("running-order", (earlier.id, later.id), f"block {block.id} doesn't run {order}")


def _nights(case: Case) -> list[tuple[str, int]]:
    """The unit of each day in a bed, and how long after the operation's day that is: -1 for its eve."""
    return [(stay.unit, stay.after + day) for stay in case.stays for day in range(stay.days)]


def _capacity(instance: Instance, block: Block, bookings: list[Booking]) -> Iterator[Violation]:
    ids = tuple(booking.case for booking in bookings)
    if block.max_cases is not None and len(ids) > block.max_cases:
        yield Violation("case-cap", ids, f"block {block.id} takes at most {block.max_cases} cases")
    limits = [limit for limit in (instance.rules.max_overrun, block.leeway) if limit is not None]
    limit, turnover = min(limits, default=math.inf), instance.rules.turnover
    finish = -turnover
    for booking in bookings:
        finish = max(finish + turnover, booking.start) + instance.case_by_id[booking.case].duration.mean
    if finish > block.minutes + limit + TOLERANCE:
        overrun = finish - block.minutes
        yield Violation(
            "overrun", ids, f"block {block.id} would overrun by {overrun:.0f} min (limit {limit:g})"
        )


def _shared_caps(placed: list[tuple[Case, Block]]) -> Iterator[Violation]:
    for session, cap in dict.fromkeys((block.part_of, block.max_cases) for _, block in placed):
        ids = tuple(case.id for case, block in placed if block.part_of == session) if session else ()
        if cap and len(ids) > cap:
            yield Violation("case-cap", ids, f"the parts of block {session} take at most {cap} cases in all")


def _pins(instance: Instance, plan: Plan) -> Iterator[Violation]:
    booked = {booking.case: booking for booking in plan.bookings}
    for case in instance.cases:
        if case.pin is None:
            continue
        booking = booked.get(case.id)
        if booking is None or booking.block != case.pin.block:
            yield Violation("pin", (case.id,), f"it is pinned to block {case.pin.block}")
        elif case.pin.start is not None and abs(booking.start - case.pin.start) > TOLERANCE:
            yield Violation("pin", (case.id,), f"it is pinned to minute {case.pin.start:g}")


def _overlap(one: Block, other: Block) -> bool:
    return one.begins < other.ends and other.begins < one.ends


def _whole_blocks(rules: Rules, placed: list[tuple[Case, Block]]) -> Iterator[Violation]:
    """Whatever an elective needs in theatre is taken to be in its room for the whole block."""
    work: dict[tuple[str, str, str, int], dict[Block, list[str]]] = defaultdict(lambda: defaultdict(list))
    for case, block in placed:
        surgeons = {block.surgeon or case.surgeon, *([case.surgeon] if case.stands_in else [])}
        needs = (
            need for name in surgeons for need in needed_in_theatre(rules, replace(case, patient=""), name)
        )
        for need in sorted(set(needs)):
            work[need][block].append(case.id)
    for (rule, _, what, count), lists in work.items():
        for moment in sorted({block.begins for block in lists}):
            together = [block for block in lists if block.begins <= moment < block.ends]
            if len(together) > count:
                cause = f"{what} would be in blocks {' and '.join(block.id for block in together)} at once"
                yield Violation(rule, tuple(id_ for block in together for id_ in lists[block]), cause)


def _patients(placed: list[tuple[Case, Block]]) -> Iterator[Violation]:
    visits = defaultdict(list)
    for case, block in placed:
        if case.patient:
            visits[case.patient].append((case, block))
    for booked in visits.values():
        booked.sort(key=lambda visit: visit[1].day)
        for (case, block), (second, second_block) in combinations(booked, 2):
            ids, days_later = (case.id, second.id), second_block.day - block.day
            if days_later == 0 or _overlap(block, second_block):
                yield Violation("patient-clash", ids, "one patient would have two operations in a day")
            elif any(night >= days_later for _, night in _nights(case)):
                yield Violation("patient-clash", ids, "the second operation falls within the first's stay")
            elif _reach(max, case) >= days_later + _reach(min, second):
                yield Violation("patient-clash", ids, "the second's stay begins before the first is over")


def _reach(furthest: Callable[[list[int]], int], case: Case) -> int:
    """The first or the last day in hospital, counted from the operation's."""
    return furthest([0, *(night for _, night in _nights(case))])


def _beds(instance: Instance, placed: list[tuple[Case, Block]]) -> Iterator[Violation]:
    occupants = defaultdict(list)
    for case, block in placed:
        for unit, night in _nights(case):
            occupants[unit, block.day + night].append(case.id)
    for (unit, day), ids in occupants.items():
        free, index = instance.rules.beds.get(unit, ()), day - instance.rules.beds_from
        if 0 <= index < len(free) and len(ids) > free[index]:
            when = f"day {day + 1} of the week" if day >= 0 else f"day {-day} before the week"
            yield Violation("beds", tuple(ids), f"{unit} has beds for {free[index]} of them on {when}")
