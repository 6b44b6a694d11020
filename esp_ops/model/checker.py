"""Checks a plan against every hard rule. It judges, and never decides.

This is the second statement of the rules. It shares no code with `esp_ops.rules`, from which plans are made.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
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
        violations += _capacity(instance, block, bookings)
    everyone = placed + [(other.case, other.block) for other in instance.standing if not other.emergency]
    ours = {case.id for case, _ in placed}
    shared = (*_whole_blocks(instance.rules, everyone), *_patients(everyone), *_beds(instance, everyone))
    return [*violations, *_pins(instance, plan), *(v for v in shared if ours.intersection(v.cases))]


def lacking(rules: Rules, needs: frozenset[str], block: Block) -> str:
    """What a case needs and can't have in this block, as a list in words."""
    return ", ".join(sorted(need for need in needs - block.capabilities if not rules.equipment.get(need)))


def needed_in_theatre(rules: Rules, case: Case, surgeon: str) -> Iterator[tuple[str, str, str, int]]:
    """Whom and what an operation needs: the rule, an id, a name for people, and how many there are."""
    if surgeon:
        yield "surgeon-clash", surgeon, f"surgeon {surgeon}", 1
    if case.patient:
        yield "patient-clash", case.patient, "one patient", 1
    for thing in sorted(case.needs & rules.equipment.keys()):
        yield (
            "equipment",
            thing,
            f"the {thing} (the hospital has {rules.equipment[thing]})",
            rules.equipment[thing],
        )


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
    if case.surgeon and block.surgeon and case.surgeon != block.surgeon:
        yield Violation("surgeon", ids, f"block {block.id} belongs to {block.surgeon}, not {case.surgeon}")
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


def _capacity(instance: Instance, block: Block, bookings: list[Booking]) -> Iterator[Violation]:
    ids = tuple(booking.case for booking in bookings)
    if block.max_cases is not None and len(ids) > block.max_cases:
        yield Violation("case-cap", ids, f"block {block.id} takes at most {block.max_cases} cases")
    limit, turnover = instance.rules.max_overrun, instance.rules.turnover
    if limit is None:
        return
    finish = -turnover
    for booking in bookings:
        finish = max(finish + turnover, booking.start) + instance.case_by_id[booking.case].duration.mean
    if finish > block.minutes + limit + TOLERANCE:
        overrun = finish - block.minutes
        yield Violation(
            "overrun", ids, f"block {block.id} would overrun by {overrun:.0f} min (limit {limit:g})"
        )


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
        for need in needed_in_theatre(rules, replace(case, patient=""), block.surgeon or case.surgeon):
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
        for (case, block), (other_case, other_block) in combinations(booked, 2):
            if block.day == other_block.day or _overlap(block, other_block):
                cause = "one patient would have two operations in a day"
                yield Violation("patient-clash", (case.id, other_case.id), cause)


def _beds(instance: Instance, placed: list[tuple[Case, Block]]) -> Iterator[Violation]:
    occupants = defaultdict(list)
    for case, block in placed:
        for stay in case.stays:
            for day in range(block.day + stay.after, block.day + stay.after + stay.days):
                occupants[stay.unit, day].append(case.id)
    for (unit, day), ids in occupants.items():
        free = instance.rules.beds.get(unit, ())
        if day < len(free) and len(ids) > free[day]:
            yield Violation(
                "beds", tuple(ids), f"{unit} has {free[day]} free beds on day {day + 1} of the week"
            )
