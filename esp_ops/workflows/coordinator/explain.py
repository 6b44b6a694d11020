"""Says in plain words why a case is where it is. It names the case by id, and never the patient."""

import datetime as dt
from collections.abc import Iterator

from esp_ops.config.planning import PlanningSettings
from esp_ops.model.dates import long_date, plain_date, short_date
from esp_ops.model.instance import Block, Case, Instance
from esp_ops.model.plan import Plan
from esp_ops.model.records import fold
from esp_ops.model.schedule import LIVE, Entry, ListedCase, monday_of
from esp_ops.planning.pricing import has_premium
from esp_ops.rules.running_order import RunningOrder
from esp_ops.rules.words import Words
from esp_ops.schedule import gate
from esp_ops.schedule.admissions import admission_day
from esp_ops.schedule.horizon import Horizon
from esp_ops.schedule.hospital import Hospital, listed_on
from esp_ops.schedule.obstacles import Obstacles
from esp_ops.schedule.own_lists import sparing_own_lists
from esp_ops.schedule.week_plan import week_horizon
from esp_ops.store import audit, bookings, cases, versions
from esp_ops.store.database import Transaction
from esp_ops.workflows.editions import Edition
from esp_ops.workflows.home import Home
from esp_ops.workflows.months_ahead import likely_dates

_BLOCKS_SHOWN = 12


def explain(home: Home, case_id: str) -> list[str]:
    now = home.now()
    with home.db.read() as tx:
        case = cases.get(tx, case_id)
        hospital = Hospital.read(tx, home.settings, now.date(), departed=case.state == "waiting")
        entry = next((e for e in bookings.of_case(tx, case_id) if e.status in LIVE), None)
        lines = [_headline(case, entry, now)]
        if entry and case.state == "booked":
            broken = (breach for breach in gate.breaches(hospital, now) if case_id in breach.cases)
            lines += [f"It can't go ahead as it stands: {breach.cause}." for breach in broken]
            lines += _why_booked(tx, case, entry, now, home.settings.planning)
        elif case.state == "waiting" and case.record.kind == "elective":
            lines += _why_waiting(tx, home, hospital, case)
            lines += filter(None, [likely_dates(hospital, case_id, now.date())])
        if case.state != "done":
            lines += _facts(hospital, case, now.date())
        events = audit.events(tx, case_id=case_id)
    if events:
        lines += ["", "History:"]
    for event in events:
        what = ": ".join(filter(None, (event.action, event.detail)))
        why = f" ({event.reason})" if event.reason else ""
        lines.append(f"  {event.at.astimezone(now.tzinfo):%Y-%m-%d %H:%M}  {event.who}  {what}{why}")
    return lines


def _headline(case: ListedCase, entry: Entry | None, now: dt.datetime) -> str:
    name = f"{'Emergency' if case.record.kind == 'emergency' else 'Case'} {case.id}"
    where = ""
    if entry:
        start = entry.start.astimezone(now.tzinfo)
        where = f" in {entry.block.place} on {long_date(start.date())}"
        where += "; its time is to follow" if entry.provisional else f" at {start:%H:%M}"
    if case.state == "done":
        return f"{name} was done{where}."
    if entry:
        return f"{name} {'started' if entry.status == 'started' else 'is booked'}{where}."
    if case.state in ("held", "withdrawn"):
        return f"{name} is {case.state}: {case.note.rstrip('.')}. No job books it until `esp-ops release`."
    if case.record.kind == "emergency":
        day = short_date(case.record.date) if case.record.date else "its day"
        return (
            f"{name} has no room: the morning job for {day} has yet to see it, "
            "found none open, or left it for a later list because it may safely wait."
        )
    return f"{name} is waiting, and has no booking."


def _why_booked(
    tx: Transaction, case: ListedCase, entry: Entry, now: dt.datetime, planning: PlanningSettings
) -> Iterator[str]:
    if entry.block.end <= now and entry.block.day < now.date():
        yield (
            "That day is past and there is no outcome, so it is listed for follow-up. "
            "It won't be booked again."
        )
    if (first := admission_day(case.record, entry.block.day)) < entry.block.day:
        yield f"The patient is due in on {short_date(first)}, and has a bed from that night on."
    if entry.status == "to-confirm":
        yield "Its cancellation waits for a person: `esp-ops confirm` cancels it, and `esp-ops pin` keeps it."
    if case.pinned:
        yield "The coordinator pinned it there, so no job moves or cancels it while that booking is possible."
    if entry.reason:
        yield f"Reason for its place: {entry.reason.rstrip('.')}."
    week = Edition.read(tx, "week", monday_of(entry.block.day))
    if week.version and not entry.reason:
        instance, plan = versions.problem(tx, week.version.id)
        if any(booking.case == case.id for booking in plan.bookings):
            yield from _why_chosen(instance, plan, instance.case_by_id[case.id], entry, planning)
    report = Edition.read(tx, "day", entry.block.day).report or week.report
    listed_here = report and any(
        e.case.case_id == case.id and e.block.key == entry.block.key for e in report.entries
    )
    if report and listed_here and (expected := report.forecast.cases.get(case.id)):
        yield (
            f"Simulation gives it a {expected.cancel_chance:.0%} chance of being taken off the list on "
            "the day."
        )


def _why_chosen(
    instance: Instance, plan: Plan, case: Case, entry: Entry, planning: PlanningSettings
) -> Iterator[str]:
    yield f"The planner chose it because {_standing(instance, case, planning)}."
    listed = [booking.case for booking in plan.by_block().get(entry.block.key, ())]
    if case.id in listed and not entry.provisional:
        rule = {0: "it has to go first", 2: "it has to go last"}.get(case.position)
        if not rule and instance.rules.running_order:
            rule = f"{RunningOrder(instance.rules).motto}, as far as times already told allow"
        rule = rule or "that block and order gave the least expected overtime, waiting and idle time"
        yield f"It is number {listed.index(case.id) + 1} of {len(listed)} on its list: {rule}."
    if case.pin and case.pin.start is not None:
        yield "When the week was planned again, it kept the time that the patient had been told."


def _why_waiting(tx: Transaction, home: Home, hospital: Hospital, case: ListedCase) -> Iterator[str]:
    if case.resumes_on:
        again = short_date(case.resumes_on)
        yield f"Its booking was cancelled. It kept its wait, and can be booked again from {again}."
    version = versions.latest(tx, "week")
    week = Edition(version, versions.report(tx, version.id) if version else None)
    unbooked = week.report.unbooked if week.report else ()
    line = next((line for line in unbooked if line.case_id == case.id), None)
    if version is None or not (line or week.is_current(tx, home)):
        yield "No week has been planned since it came onto the list."
        return
    left_out = f"It wasn't booked in the week of {plain_date(version.period)}."
    if home.settings.planning.weeks_ahead > 1:
        left_out = (
            f"It has no date in the weeks that are planned, up to that of {plain_date(version.period)}."
        )
    held = week.report.held if week.report else {}
    is_held = fold(case.record.specialty) in {fold(name) for name, minutes in held.items() if minutes}
    if line:
        yield f"{left_out} {line.reason}."
        instance, plan = versions.problem(tx, version.id)
        if planned := instance.case_by_id.get(case.id):
            standing = _standing(instance, planned, home.settings.planning)
            yield f"For that week, {standing}. What stood in its way:"
            blocks = hospital.dated_blocks(version.period, version.period + dt.timedelta(days=6))
            own = (entry for entry in hospital.entries if entry.case.case_id in instance.case_by_id)
            live = (entry for entry in own if entry.status in LIVE)
            horizon = Horizon(hospital.at(home.now()), version.period, blocks, live)
            yield from _block_by_block(instance, plan, planned, horizon, is_held)
    else:  # The week was planned again with the case, but nothing changed, so no version was stored.
        horizon = week_horizon(hospital, version.period, home.now())
        instance = horizon.instance([horizon.case(case), *map(horizon.case_of, horizon.own.values())])
        instance, plan = sparing_own_lists(instance), horizon.plan(horizon.own.values())
        lines = list(_block_by_block(instance, plan, instance.case_by_id[case.id], horizon, is_held))
        yield f"{left_out} {'What stands in its way:' if lines else 'No block is left for it that week.'}"
        yield from lines


def _block_by_block(
    instance: Instance, plan: Plan, case: Case, horizon: Horizon, is_held: bool
) -> Iterator[str]:
    blocks = [block for block in instance.blocks if fold(block.specialty) == fold(case.specialty)]
    obstacles = Obstacles(instance, plan, horizon.words)
    yield from dict.fromkeys(  # The parts of one block often have the same obstacle.
        f"  {horizon.first + dt.timedelta(days=block.day):%a} {block.room}: "
        f"{_obstacle(obstacles, case, block, horizon.words, is_held)}"
        for block in blocks[:_BLOCKS_SHOWN]
    )
    if len(blocks) > _BLOCKS_SHOWN:
        yield f"  ... and {len(blocks) - _BLOCKS_SHOWN} more blocks."


def _standing(instance: Instance, case: Case, planning: PlanningSettings) -> str:
    if planning.flowtime == "target" and has_premium(instance, case, planning.price):
        return "it is too near its due date, or past it, to wait, so it came before those that can"

    def value(other: Case) -> float:
        return other.postpone_cost / (other.duration.mean + instance.rules.turnover)

    peers = [other for other in instance.cases if other.specialty == case.specialty]
    rank = 1 + sum(value(other) > value(case) + 1e-9 for other in peers)
    return (
        f"another week's wait was priced at {case.postpone_cost:.0f} min of overtime, which for its length "
        f"ranks {rank} of the {len(peers)} {case.specialty} cases that could be booked"
    )


def _obstacle(obstacles: Obstacles, case: Case, block: Block, words: Words, is_held: bool) -> str:
    """The first rule that adding the case to the block would have broken, or how full the block was."""
    if cause := obstacles.in_block(case, block):
        return cause.replace(words.block(block), "this block")
    load = obstacles.load[block.id]
    over = load + case.duration.mean - block.minutes
    filled = f"{load:.0f} of {block.minutes:.0f} min are taken"
    if over > 0:
        return f"{filled}, so it would run {over:.0f} min over"
    if is_held:
        return f"{filled}; the rest is a margin, or is held back for urgent referrals"
    return f"{filled}; the rest is worth more as a margin for long operations and emergencies"


def _facts(hospital: Hospital, case: ListedCase, today: dt.date) -> Iterator[str]:
    listed, (due, _) = listed_on(case, today), hospital.deadline(case, today)
    if case.record.kind == "elective":
        left = (due - today).days
        timing = {-1: "yesterday", 0: "today", 1: "tomorrow"}.get(left) or (
            f"{-left} days overdue" if left < 0 else f"in {left} days"
        )
        yield (
            f"It has waited {max((today - listed).days, 0)} days, since {plain_date(listed)}, "
            f"and is due by {plain_date(due)} ({timing})."
        )
    if days := hospital.notice(case.record):
        yield f"It needs {days} days' notice of a new date, unless it is marked short_notice."
    if case.bumped_on:
        limit = "at once" if due < today else f"by {plain_date(due)}"
        lost = "was bumped on" if case.bumped_on <= today else "lost its booking for"
        yield (
            f"It {lost} {short_date(case.bumped_on)}: it must be rebooked {limit}, "
            "and only a case near a short target is spared before it."
        )
    estimate = hospital.estimate(case.record)
    low, high = estimate.duration.quantile(0.1), estimate.duration.quantile(0.9)
    yield (
        f"It should take {estimate.duration.mean:.0f} min (likely {low:.0f} to {high:.0f}). "
        f"That comes from {estimate.source}."
    )
