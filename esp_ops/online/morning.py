"""The morning job's decisions: the simulator's policy, run forward on expected durations."""

from esp_ops.model.day import DayPlan, DayState, Policy
from esp_ops.model.instance import Instance
from esp_ops.model.plan import Booking, Plan
from esp_ops.online.layout import Layout
from esp_ops.online.triage import KnownDays
from esp_ops.online.underway import catch_up, check_state


def plan_day(instance: Instance, plan: Plan, state: DayState, policy: Policy, seed: int = 0) -> DayPlan:
    """Places the day's emergencies, and takes electives off lists that would run too late.

    `plan` holds the electives of this day and the later ones. Started cases are left alone.
    """
    check_state(instance, state)
    begun = {s.case for s in state.started}
    layout = Layout(instance, state.emergencies)
    to_come = [booking for booking in plan.bookings if booking.case not in begun]
    bookings = layout.electives_first([*to_come, *(Booking(s.case, s.block, s.start) for s in state.started)])
    week = layout.week(bookings)
    ids = [booking.case for booking in bookings]
    waiting = [emergency for emergency in state.emergencies if emergency.id not in begun]
    awaited = {layout.room_of[emergency.block] for emergency in waiting if emergency.block in layout.room_of}
    expected, _ = catch_up(week, ids, range(len(ids)), state, awaited)
    return KnownDays(layout, week, ids, expected, {state.day: waiting}, policy, seed).run()[0]
