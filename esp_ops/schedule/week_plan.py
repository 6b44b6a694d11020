"""Decides a week, or several together: prices the list, solves, and accounts for every case left out."""

import datetime as dt
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

from esp_ops.config.planning import PlanningSettings
from esp_ops.model.checker import check
from esp_ops.model.dates import short_date
from esp_ops.model.errors import EspOpsError
from esp_ops.model.instance import Instance
from esp_ops.model.plan import Plan
from esp_ops.model.report import Unbooked, UnbookedCategory
from esp_ops.model.schedule import LIVE, OPEN, DatedBlock, Entry, ListedCase
from esp_ops.planning import Options, Result, solve
from esp_ops.schedule.amending import Amender
from esp_ops.schedule.calendar import DAY
from esp_ops.schedule.horizon import Horizon
from esp_ops.schedule.hospital import Hospital, listed_on
from esp_ops.schedule.lineup import RESTACKED, why_delayed
from esp_ops.schedule.obstacles import Obstacles
from esp_ops.schedule.protection import is_pressing, is_protected
from esp_ops.schedule.ready_times import publishable, untangled
from esp_ops.schedule.retiming import Line
from esp_ops.schedule.week_problem import Reserve, WeekProblem, week_problem


@dataclass(frozen=True)
class WeekPlan:
    problem: WeekProblem
    result: Result
    plan: Plan
    """The result's plan with the times that people are given. It has passed the checker."""

    def entries(self) -> Iterator[Entry]:
        """The plan's bookings, on the calendar."""
        problem, horizon = self.problem, self.problem.horizon
        for bookings in self.plan.by_block().values():
            for rank, booking in enumerate(bookings):
                minutes = problem.instance.case_by_id[booking.case].duration.mean
                before = horizon.own.get(booking.case)
                entry = horizon.entry(
                    booking, minutes, rank, self.why_changed(booking.case) if before else ""
                )
                has_time = (
                    before is not None and not before.provisional and before.block.day == entry.block.day
                )
                if before and before.provisional and before.block.key == entry.block.key:
                    entry = replace(entry, reason=before.reason)
                yield replace(
                    entry, provisional=not has_time and horizon.notice.is_provisional(entry.block.day)
                )

    def booked_instance(self) -> Instance:
        """The booked cases as the morning job will see them: only the coordinator's pins bind it."""
        problem, hospital, booked = self.problem, self.problem.horizon.hospital, []
        for booking in self.plan.bookings:
            case, listed = problem.instance.case_by_id[booking.case], hospital.case_by_id[booking.case]
            entry = problem.horizon.entry(booking, case.duration.mean, 0, "")
            is_free = case.id in problem.horizon.own and (case.id in problem.broken or not listed.pinned)
            booked.append(
                replace(
                    case,
                    pin=None if is_free else case.pin,
                    protected=is_protected(hospital, listed, entry),
                    pressing=is_pressing(hospital, listed, entry),
                )
            )
        return replace(problem.instance, cases=tuple(booked))

    def why_changed(self, case_id: str) -> str:
        """Why a case doesn't keep the booking that it had."""
        broken = self.problem.broken.get(case_id)
        if broken:
            return broken.reason
        kept = self._kept.get(case_id)
        return why_delayed(self.problem.horizon, kept) or RESTACKED if kept else "The week was planned afresh"

    @cached_property
    def _kept(self) -> dict[str, Line]:
        return {line.case.id: line for line in self.problem.kept}


def solver_options(settings: PlanningSettings) -> Options:
    return Options(
        seed=settings.seed, time_limit=settings.time_limit, effort=settings.effort, ordering=settings.ordering
    )


def week_horizon(
    hospital: Hospital,
    monday: dt.date,
    now: dt.datetime | None = None,
    run_days: Collection[dt.date] = (),
    *,
    weeks: int = 1,
    notice: bool = True,
) -> Horizon:
    """The blocks of so many weeks that are open to change: not begun, nor on a day the morning job has run.

    Without `notice`, cases may be given dates however near they are.
    """
    hospital, sunday = hospital.at(now), monday + (7 * weeks - 1) * DAY
    live = [e for e in hospital.entries if monday <= e.block.day <= sunday and e.status in LIVE]

    def block_of(entry: Entry) -> DatedBlock:
        return hospital.block_of(entry) or entry.block

    taken = {block_of(e).key for e in live if e.status != "booked" or e.case.kind == "emergency"}

    def is_open(block: DatedBlock) -> bool:
        return (now is None or block.start >= now) and block.day not in run_days and block.key not in taken

    blocks = [block for block in hospital.dated_blocks(monday, sunday) if is_open(block)]
    own = (entry for entry in live if entry.status in OPEN and is_open(block_of(entry)))
    return Horizon(hospital, monday, blocks, own, gives_notice=notice, weeks=weeks)


def plan_week(
    horizon: Horizon, options: Options, *, afresh: bool = False, reserve: Reserve | None = None
) -> WeekPlan:
    """Plans all of the horizon's weeks together. One that is planned alone may be given a `reserve`."""
    options = replace(options, delta=horizon.hospital.settings.morning.delta)
    problem, amender = week_problem(horizon, options, afresh=afresh, reserve=reserve), Amender()
    while True:
        instance = problem.instance
        with_held = replace(instance, cases=(*instance.cases, *(one.case for one in problem.held)))
        result = solve(with_held, horizon.hospital.settings.planning.method, options)
        plan = publishable(with_held, untangled(with_held, result.plan, options))
        plan = replace(plan, bookings=tuple(b for b in plan.bookings if b.case in instance.case_by_id))
        if (other := amender.amended(problem, plan)) is None:
            break
        problem = replace(problem, instance=other)
    if violations := check(instance, plan):
        raise EspOpsError(
            f"the checker refused the plan, so nothing was saved: {'; '.join(map(str, violations[:5]))}"
        )
    return WeekPlan(replace(problem, instance=amender.released(instance)), result, plan)


def unbooked(week: WeekPlan) -> tuple[Unbooked, ...]:
    """Every case that is left without a booking, and why; earliest due date first."""
    problem, horizon = week.problem, week.problem.horizon
    booked = {booking.case for booking in week.plan.bookings}
    reasons = _why_left_out(week, booked)
    found = []
    for id_, prospect in problem.prospects.items():
        if id_ not in booked:
            case = horizon.hospital.case_by_id[id_]
            category, reason = prospect.category, prospect.reason or reasons.get(id_, "")
            if case.state == "held":  # Only an import's note is sure to hold no patient details.
                by_import = case.note.startswith("The hospital")
                category, reason = "held", case.note if by_import else "Held by the coordinator"
            found.append(_line(horizon, case, prospect.next_chance, category, reason))
    return tuple(sorted(found, key=lambda line: (line.due_on, line.case_id)))


def booked_late(horizon: Horizon, entries: Collection[Entry]) -> tuple[Unbooked, ...]:
    """The electives among these open bookings whose day is past their due date."""
    lines = (
        _line(
            horizon,
            horizon.hospital.case_by_id[e.case.case_id],
            e.block.day,
            "postponed",
            f"Booked for {short_date(e.block.day)}",
        )
        for e in entries
        if e.status in OPEN and e.case.kind == "elective"
    )
    return tuple(
        sorted((line for line in lines if line.overdue), key=lambda line: (line.due_on, line.case_id))
    )


def _line(
    horizon: Horizon, case: ListedCase, chance: dt.date, category: UnbookedCategory, reason: str
) -> Unbooked:
    due, _ = horizon.hospital.deadline(case, horizon.first)
    return Unbooked(
        case_id=case.id,
        specialty=horizon.hospital.specialty(case.record.specialty),
        priority=case.record.priority,
        waited_days=max((horizon.first - listed_on(case, horizon.first)).days, 0),
        due_on=due,
        category=category,
        reason=reason,
        overdue=due < chance,
    )


def _why_left_out(week: WeekPlan, booked: set[str]) -> dict[str, str]:
    """For each case that could have been booked: the rule in its way, or its place in its specialty."""
    demands, instance = week.problem.demands, week.problem.instance
    by_urgency = sorted(demands, key=lambda id_: (not demands[id_].comes_first, -demands[id_].urgency))
    obstacles = Obstacles(instance, week.plan, week.problem.horizon.words)
    totals = Counter(demand.specialty for demand in demands.values())
    taken = Counter(demands[id_].specialty for id_ in booked)
    held = {one.case.specialty for one in week.problem.held}
    seen: Counter[str] = Counter()
    standing = {}
    for id_ in by_urgency:
        name = demands[id_].specialty
        seen[name] += 1
        standing[id_] = (
            f"No room: number {seen[name]} of {totals[name]} in {name} by urgency; {taken[name]} were booked"
        ) + ", and the rest of the time is held back for urgent referrals" * (name in held)
    return standing | obstacles.reasons(instance.case_by_id[id_] for id_ in by_urgency if id_ not in booked)
