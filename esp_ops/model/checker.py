"""Checks a plan against every hard rule. No planner or policy uses this logic to build a plan."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, pairwise

from esp_ops.model.instance import Block, Case, Instance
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
    violations = [found for case, block in placed for found in _suitability(case, block)]
    for block_id, bookings in plan.by_block().items():
        block = instance.block_by_id[block_id]
        violations += _order(instance, block, bookings)
        violations += _capacity(instance, block, bookings)
    return [
        *violations,
        *_pins(instance, plan),
        *_surgeons(placed),
        *_patients(placed),
        *_beds(instance, placed),
    ]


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


def _suitability(case: Case, block: Block) -> Iterator[Violation]:
    ids = (case.id,)
    if block.emergency_only:
        yield Violation("emergency-room", ids, f"block {block.id} is kept for emergencies")
    elif case.specialty != block.specialty:
        yield Violation("specialty", ids, f"block {block.id} is for {block.specialty}, not {case.specialty}")
    if case.surgeon and block.surgeon and case.surgeon != block.surgeon:
        yield Violation("surgeon", ids, f"block {block.id} belongs to {block.surgeon}, not {case.surgeon}")
    if lacking := case.needs - block.capabilities:
        yield Violation("capability", ids, f"block {block.id} lacks {', '.join(sorted(lacking))}")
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


def _surgeons(placed: list[tuple[Case, Block]]) -> Iterator[Violation]:
    """A surgeon is taken to be in a room for the whole of any block in which they have a case."""
    work: dict[str, dict[Block, list[str]]] = defaultdict(lambda: defaultdict(list))
    for case, block in placed:
        if surgeon := block.surgeon or case.surgeon:
            work[surgeon][block].append(case.id)
    for surgeon, lists in work.items():
        for one, other in combinations(lists, 2):
            if _overlap(one, other):
                cause = f"surgeon {surgeon} would be in blocks {one.id} and {other.id} at once"
                yield Violation("surgeon-clash", (*lists[one], *lists[other]), cause)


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
