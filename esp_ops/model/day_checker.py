"""Checks what a policy made of a day. No policy uses this logic."""

from collections import Counter
from collections.abc import Iterator

from esp_ops.model.checker import TOLERANCE, Violation, check, lacking
from esp_ops.model.day import DayPlan, DayState, after_migrations
from esp_ops.model.instance import Instance
from esp_ops.model.plan import Plan


def check_day(instance: Instance, plan: Plan, state: DayState, day: DayPlan) -> list[Violation]:
    """Whatever the day's decisions lose or break. What was already wrong with `plan` isn't theirs."""
    moved = {migration.case for migration in day.migrations}
    newly_broken = (v for v in check(instance, after_migrations(plan, day)) if moved.intersection(v.cases))
    return [*_accounted(instance, plan, state, day), *_emergencies(instance, state, day), *newly_broken]


def _accounted(instance: Instance, plan: Plan, state: DayState, day: DayPlan) -> Iterator[Violation]:
    due = {b.case: b.block for b in plan.bookings if instance.block_by_id[b.block].day == state.day}
    expected = Counter([*due, *(emergency.id for emergency in state.emergencies)])
    found = Counter([*(s.case for s in day.slots), *(m.case for m in day.migrations), *day.unplaced])
    for case_id in (expected - found) + (found - expected):
        yield Violation("once", (case_id,), f"the day accounts for it {found[case_id]} times")
    slots = {slot.case: slot for slot in day.slots}
    for case_id, block in due.items():
        if case_id in slots and slots[case_id].block != block:
            yield Violation("room", (case_id,), "an elective can't change rooms on the day")
    for begun in state.started:
        slot = slots.get(begun.case)
        if slot is None or slot.block != begun.block or abs(slot.start - begun.start) > TOLERANCE:
            yield Violation("started", (begun.case,), "it has started, and must be left alone")


def _emergencies(instance: Instance, state: DayState, day: DayPlan) -> Iterator[Violation]:
    slots, begun = {slot.case: slot for slot in day.slots}, {started.case for started in state.started}
    for emergency in state.emergencies:
        if emergency.id in begun or emergency.id not in slots:
            continue
        slot, ids = slots[emergency.id], (emergency.id,)
        block = instance.block_by_id[slot.block]
        if block.day != state.day:
            yield Violation("day", ids, f"block {block.id} is on another day")
        if missing := lacking(instance.rules, emergency.needs, block):
            yield Violation("capability", ids, f"block {block.id} lacks {missing}")
        if state.now is not None and block.opens + slot.start < state.now - TOLERANCE:
            yield Violation("time", ids, "it would start in the past")
        latest = emergency.latest_start
        if (
            latest is not None
            and block.opens + slot.start > latest + TOLERANCE
            and emergency.id not in day.late
        ):
            yield Violation("latest-start", ids, "it misses its latest start, and that isn't reported")
