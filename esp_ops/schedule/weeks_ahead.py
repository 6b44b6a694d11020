"""Weeks that are planned together: each by itself afterwards, and one that is planned again alone."""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import replace

from esp_ops.model.dates import plain_date
from esp_ops.model.instance import Pin
from esp_ops.model.records import fold
from esp_ops.model.schedule import OPEN, monday_of
from esp_ops.planning import Options
from esp_ops.schedule.calendar import DAY
from esp_ops.schedule.hospital import Hospital
from esp_ops.schedule.notice import Notice
from esp_ops.schedule.prospects import Prospect
from esp_ops.schedule.week_plan import WeekPlan, week_horizon
from esp_ops.schedule.week_problem import Reserve, priced, problem_without

WEEK = 7 * DAY


def planned_mondays(today: dt.date, weeks: int) -> list[dt.date]:
    """Of the weeks that are kept planned."""
    return [monday_of(today) + n * WEEK for n in range(1, weeks + 1)]


def as_booked(whole: WeekPlan) -> Hospital:
    """The hospital as it will be once the plan is saved."""
    hospital, own = whole.problem.horizon.hospital, whole.problem.horizon.own
    new = {entry.case.case_id: entry for entry in whole.entries()}
    others = (e for e in hospital.entries if not (e.case.case_id in own and e.status in OPEN))
    cases = dict(hospital.case_by_id)
    for id_ in (own.keys() ^ new.keys()) | whole.problem.broken.keys():
        cases[id_] = replace(cases[id_], state="booked" if id_ in new else "waiting", pinned=False)
    return hospital.with_cases(cases.values(), [*others, *new.values()])


def week_by_week(whole: WeekPlan, options: Options) -> Iterator[WeekPlan]:
    """Each week of the plan as an instance of its own, beside the other weeks' bookings."""
    span = whole.problem.horizon
    if span.weeks == 1:
        yield whole
        return
    after, solved = as_booked(whole), whole.problem.instance.case_by_id
    for monday in (span.first + n * WEEK for n in range(span.weeks)):
        days = (monday + n * DAY for n in range(7))
        closed = [day for day in days if span.blocks.keys().isdisjoint(after.blocks_on(day))]
        horizon = week_horizon(after, monday, after.now, closed)
        plan = replace(
            whole.plan, bookings=tuple(b for b in whole.plan.bookings if b.block in horizon.blocks)
        )
        problem = priced(horizon, options, {b.case: Pin(b.block) for b in plan.bookings}, {}, Reserve())
        cases = (replace(c, pin=solved[c.id].pin) if c.pin else c for c in problem.instance.cases)
        held = [one for one in whole.problem.held if one.case.pin and one.case.pin.block in horizon.blocks]
        problem = replace(problem, instance=replace(problem.instance, cases=tuple(cases)), held=held)
        yield WeekPlan(problem, whole.result, plan)


def held_minutes(week: WeekPlan) -> dict[str, float]:
    """By specialty, with turnovers."""
    minutes: dict[str, float] = defaultdict(float)
    for one in week.problem.held:
        minutes[one.case.specialty] += one.case.duration.mean + week.problem.instance.rules.turnover
    return {name: round(total) for name, total in sorted(minutes.items())}


def reserve_for(
    hospital: Hospital, monday: dt.date, now: dt.datetime, options: Options, given_up: Collection[str] = ()
) -> Reserve:
    """What a run of all the weeks would keep out of this one: held room, and cases with an earlier place.

    The `given_up` cases' bookings needn't be kept.
    """
    mondays = planned_mondays(now.date(), hospital.settings.planning.weeks_ahead)
    if len(mondays) == 1 or monday <= mondays[0]:
        return Reserve()
    first = max(mondays[0], monday - (len(mondays) - 1) * WEEK)
    span = problem_without(week_horizon(hospital, first, now, weeks=len(mondays)), options, given_up)
    week, elsewhere = (monday - first) // WEEK, {}
    for id_, block in span.granted.items() if first == mondays[0] else ():
        if span.demands[id_].is_short and block.day // 7 < week and id_ not in span.horizon.own:
            day = first + block.day * DAY
            reason = f"There is room for it sooner, on {plain_date(day)}: run `esp-ops run-week`"
            elsewhere[id_] = Prospect(day, "unavailable", reason)
    return Reserve([replace(one, week=0) for one in span.held if one.week == week], elsewhere)


def setting_warnings(hospital: Hospital, today: dt.date) -> Iterator[str]:
    """Settings for the weeks ahead that would quietly leave lists empty, or do nothing."""
    planning = hospital.settings.planning
    last = planned_mondays(today, planning.weeks_ahead)[-1]
    days = (block.day for block in hospital.dated_blocks(last, last + 6 * DAY) if not block.emergency_only)
    reach = (min(days, default=dt.date.max) - today).days
    if barred := [name for name, notice in planning.notice.items() if notice > reach]:
        yield (
            f"The last planned week's lists begin in {reach} days, which is less than the notice for "
            f"{', '.join(barred)}. So those patients can never fill its first lists. "
            "Raise planning.weeks_ahead, or run the weekly job earlier in the week."
        )
    known = {fold(block.specialty) for block in hospital.blocks}
    if unknown := [name for name in planning.referrals if fold(name) not in known]:
        yield f"Specialties in planning.referrals that match no block: {', '.join(unknown)}."


def first_notice_warning(whole: WeekPlan) -> Iterator[str]:
    """For weeks that were never planned: nobody was told in time, so notice keeps the backlog out of them."""
    horizon = whole.problem.horizon
    notice, booked = Notice(horizon.hospital, binds=True), {booking.case for booking in whole.plan.bookings}
    left = (horizon.hospital.case_by_id[id_].record for id_ in whole.problem.demands.keys() - booked)
    days = [day for day in map(notice.earliest, left) if day > horizon.first]
    if days:
        yield (
            f"These weeks hadn't been planned before, and planning.notice keeps {len(days)} of those who are "
            f"waiting off the lists before {plain_date(max(days))}. If those lists are short, "
            "run `esp-ops run-week` once without that setting."
        )
