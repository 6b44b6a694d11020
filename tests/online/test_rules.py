"""Random hospitals with every rule in use: whatever a policy decides, the rules hold."""

from itertools import combinations

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from esp_ops.model.checker import check
from esp_ops.model.day import DayState, Policy, Started
from esp_ops.model.plan import Booking, Plan
from esp_ops.online.morning import plan_day
from tests.online.theatre import ruled_week

TINY = 1e-4


def after_moves(plan, migrations):
    gone = {migration.case for migration in migrations}
    moved = [Booking(m.case, m.target, m.start) for m in migrations if m.target]
    return Plan("", (*(b for b in plan.bookings if b.case not in gone), *moved))


def assert_sound(instance, plan, state, planned):
    blocks, emergencies = instance.block_by_id, {e.id: e for e in state.emergencies}
    today = {b.case: b for b in plan.bookings if blocks[b.block].day == 0}
    accounted = [*(s.case for s in planned.slots), *(m.case for m in planned.migrations), *planned.unplaced]
    assert sorted(accounted) == sorted([*today, *emergencies])
    assert check(instance, after_moves(plan, planned.migrations)) == []

    begun, spans = {started.case for started in state.started}, []
    for slot in planned.slots:
        block, case = blocks[slot.block], emergencies.get(slot.case) or instance.case_by_id[slot.case]
        start = block.opens + slot.start
        assert slot.start >= -TINY and case.needs <= block.capabilities
        assert slot.case in begun or state.now is None or start >= state.now - TINY
        if slot.case in today:
            assert slot.block == today[slot.case].block and slot.start >= today[slot.case].start - TINY
        else:
            is_late = case.latest_start is not None and start > case.latest_start + TINY
            assert is_late == (slot.case in planned.late)
        people = {(slot.case in today and block.surgeon) or case.surgeon, case.patient} - {""}
        spans.append((start, block.opens + slot.end, block.room, people))
    for (_, end, room, people), (start, _, other_room, others) in combinations(sorted(spans), 2):
        assert room != other_room or start >= end + instance.rules.turnover - TINY
        assert not people & others or start >= end - TINY
    for id_ in planned.unplaced:
        suitable = [b for b in instance.blocks if b.day == 0 and emergencies[id_].needs <= b.capabilities]
        assert all(state.now is not None and block.ends <= state.now for block in suitable)


@pytest.mark.parametrize("name", ["greedy", "lookahead"])
@settings(max_examples=100)
@given(st.integers(0, 10**6), st.sampled_from([0, 60]), st.integers(0, 1100))
def test_the_rules_hold_in_the_morning_and_again_later(name, seed, delta, now):
    instance, plan, emergencies = ruled_week(seed)
    policy, morning = Policy(name, delta=delta), DayState(0, emergencies[1:])
    planned = plan_day(instance, plan, morning, policy)
    assert_sound(instance, plan, morning, planned)

    elapsed = {block.id: now - block.opens for block in instance.blocks}
    started = tuple(
        Started(s.case, s.block, s.start, s.end if s.end <= elapsed[s.block] else None)
        for s in planned.slots
        if s.start < elapsed[s.block]
    )
    plan, later = after_moves(plan, planned.migrations), DayState(0, emergencies, started, now)
    replanned = plan_day(instance, plan, later, policy)
    assert_sound(instance, plan, later, replanned)
    slots = {slot.case: slot for slot in replanned.slots}
    assert all(
        (slots[s.case].block, slots[s.case].start) == (s.block, pytest.approx(s.start)) for s in started
    )
