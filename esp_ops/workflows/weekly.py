"""The weekly job."""

import datetime as dt
import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from esp_ops.model.changes import changes
from esp_ops.model.errors import EspOpsError
from esp_ops.model.forecast import Forecast
from esp_ops.model.report import Change, Report, Review, Solved
from esp_ops.model.schedule import OPEN, Entry, monday_of
from esp_ops.online.forecast import forecast
from esp_ops.schedule import gate
from esp_ops.schedule.calendar import DAY
from esp_ops.schedule.commitments import pin_warnings
from esp_ops.schedule.emergencies.at_risk import due_dates
from esp_ops.schedule.hospital import Hospital
from esp_ops.schedule.lists import Lists, read_lists
from esp_ops.schedule.mismatches import mismatches
from esp_ops.schedule.week_plan import (
    WeekPlan,
    booked_late,
    plan_week,
    solver_options,
    unbooked,
    week_horizon,
)
from esp_ops.store import bookings, replays, transitions, versions
from esp_ops.store.audit import Actor
from esp_ops.store.database import Transaction
from esp_ops.workflows.cautions import cautions
from esp_ops.workflows.editions import Edition
from esp_ops.workflows.home import Home
from esp_ops.workflows.job import JobResult, Progress, Saved, run_job
from esp_ops.workflows.refresh import Refresh
from esp_ops.workflows.surrogate_cache import surrogate_cache

log = logging.getLogger(__name__)

WEEK = 7 * DAY
_TREND_WEEKS = 26


def run_week(
    home: Home,
    week: dt.date | None = None,
    *,
    dry_run: bool = False,
    afresh: bool = False,
    progress: Progress = lambda step, share: None,
    on_done: Callable[[JobResult], None] = lambda result: None,
    pull: bool = True,
) -> JobResult:
    """Plan the week that contains `week`; by default next week, and as many more as are kept planned."""
    now, refresh = home.now(), Refresh(home, pull=pull)
    if week:
        mondays = [monday_of(week)]
    else:
        mondays = [monday_of(now.date()) + n * WEEK for n in range(1, home.settings.planning.weeks_ahead + 1)]
    tasks = [
        _Week(home, monday, _as_of(monday, now), afresh, progress, mondays, refresh) for monday in mondays
    ]
    # A case that has lost its place in a later week may find one in an earlier week.
    tasks += [replace(task, afresh=False) for task in tasks[:-1]]
    return run_job(
        home, "run-week", tasks, dry_run=dry_run, progress=progress, on_done=on_done, refresh=refresh
    )


def _as_of(monday: dt.date, now: dt.datetime) -> dt.datetime:
    """A week that is over is a replay: it is planned as it would have been when it began."""
    return dt.datetime.combine(monday, dt.time(), now.tzinfo) if replays.is_over(monday, now.date()) else now


@dataclass(frozen=True)
class _Inputs:
    sent: Edition
    hospital: Hospital
    run_days: list[dt.date]
    """The days that are in the morning job's hands, or that a replay must leave as they really were."""


@dataclass(frozen=True)
class _Week:
    home: Home
    monday: dt.date
    now: dt.datetime
    afresh: bool
    progress: Progress
    planned_now: Sequence[dt.date]
    """The Mondays of all the weeks in this run."""
    refresh: Refresh

    @property
    def is_replay(self) -> bool:
        return replays.is_over(self.monday, self.home.now().date())

    def read(self, tx: Transaction) -> _Inputs | Saved:
        if not self.is_replay:
            replays.end(tx, Actor("run-week", self.home.now()))
        sent = Edition.read(tx, "week", self.monday)
        is_current = sent.is_current(tx, self.home) and not self.refresh.outdates(sent.report)
        if is_current and not self.afresh and not self._overtaken(tx):
            return Saved(self.monday, sent.report, is_new=False)
        hospital = Hospital.read(tx, self.home.settings, min(self.monday, self.now.date()))
        days, real = (self.monday + n * DAY for n in range(7)), set()
        if self.is_replay:
            replayed = replays.case_ids(tx, self.home.now())
            real = {
                e.block.day for e in hospital.entries if e.status in OPEN and e.case.case_id not in replayed
            }
        return _Inputs(
            sent, hospital, [day for day in days if day in real or versions.latest(tx, "day", day)]
        )

    def decide(self, inputs: _Inputs) -> tuple[WeekPlan, Forecast]:
        settings, step = self.home.settings, f"Planning the week of {self.monday}"
        log.info("%s with %s", step, settings.planning.method)
        self.progress(step, 0.1)
        horizon = week_horizon(inputs.hospital, self.monday, self.now, inputs.run_days)
        with surrogate_cache(self.home) as surrogates:
            options = replace(
                solver_options(settings.planning),
                surrogates=surrogates,
                progress=lambda share: self.progress(step, 0.1 + 0.5 * share),
            )
            week = plan_week(horizon, options, afresh=self.afresh)
        self.progress("Simulating the week", 0.6)
        # Thousands of weeks under lookahead would take hours, and it differs little from greedy.
        policy = replace(settings.morning.resolve(), name="greedy")
        return week, forecast(week.booked_instance(), week.plan, policy, seed=settings.planning.seed)

    def save(
        self, tx: Transaction, inputs: _Inputs, decision: tuple[WeekPlan, Forecast], warnings: Sequence[str]
    ) -> Saved:
        week, expected = decision
        actor = Actor("run-week", self.home.now(), replans_week=False)
        _write_bookings(tx, actor, week)
        elsewhere = self._pass_the_gate(tx, inputs.hospital, week)
        lists = read_lists(tx, inputs.hospital, self.monday, self.monday + 6 * DAY, self.now)
        result = week.result
        report = Report(
            kind="week",
            period=self.monday,
            version=inputs.sent.next_number,
            issued_at=actor.at,
            blocks=lists.blocks,
            entries=lists.entries,
            forecast=expected,
            removed=lists.removed,
            changes=self._changes(inputs, lists),
            follow_up=lists.follow_up,
            warnings=(
                *warnings,
                *self._warnings(week),
                *elsewhere,
                *cautions(tx, inputs.hospital, "week", lists.entries, self.now.date()),
            ),
            due_on=due_dates(inputs.hospital, (*lists.entries, *lists.removed), self.monday),
            unbooked=unbooked(week),
            booked_late=booked_late(week.problem.horizon, lists.entries),
            review=_review(tx, min(monday_of(self.now.date()), self.monday) - WEEK),
            solved=Solved(
                method=result.plan.method,
                status=result.status,
                seed=self.home.settings.planning.seed,
                gap=result.gap,
            ),
        )
        earlier = versions.trend(tx, self.monday - _TREND_WEEKS * WEEK, self.monday - WEEK)
        report = replace(report, trend=(*earlier, versions.trend_point(report)))
        report = self.refresh.marked(report, inputs.sent.report)
        return inputs.sent.follow_with(tx, self.home, report, week.problem.instance, week.plan)

    def _overtaken(self, tx: Transaction) -> bool:
        """Whether something that calls for no new plan, such as an emergency's stay, has broken a booking."""
        found = () if self.is_replay else gate.stored_breaches(tx, self.home.settings, self.now)
        return any(monday_of(b.day) == self.monday and b.day > self.now.date() for b in found)

    def _pass_the_gate(self, tx: Transaction, before: Hospital, week: WeekPlan) -> Iterator[str]:
        """Raises if the plan's bookings break a rule as stored. Gives warnings about other bookings."""
        verdict, planned = gate.judge(tx, before, self.now), {booking.case for booking in week.plan.bookings}
        if ours := verdict.caused + [b for b in verdict.others if planned.intersection(b.cases)]:
            raise EspOpsError(
                f"the plan breaks a rule, so nothing was saved: {'; '.join(map(str, ours[:5]))}"
            )
        others = [
            b for b in verdict.others if monday_of(b.day) not in self.planned_now or b.day <= self.now.date()
        ]
        return gate.warnings_of([] if self.is_replay else others, self.now.date())

    def _warnings(self, week: WeekPlan) -> Iterator[str]:
        horizon = week.problem.horizon
        yield from pin_warnings(horizon, week.problem.broken, week.problem.kept)
        yield from mismatches(horizon.hospital, self.monday, self.monday + 6 * DAY)
        yield from week.result.notes
        if self.is_replay:
            yield (
                "This week is over, so it was planned as a replay. "
                "Its patients are back on the list as soon as a real week or day is planned."
            )

    def _changes(self, inputs: _Inputs, lists: Lists) -> tuple[Change, ...]:
        """Since the last version, but for days that are past or in the morning job's hands."""
        first = max(self.monday, self.now.date())

        def is_ours(entry: Entry | None) -> bool:
            return entry is not None and entry.block.day >= first and entry.block.day not in inputs.run_days

        found = (
            changes(inputs.sent.report.entries, lists.entries, lists.bookings) if inputs.sent.report else ()
        )
        return tuple(change for change in found if is_ours(change.before) or is_ours(change.after))


def _write_bookings(tx: Transaction, actor: Actor, week: WeekPlan) -> None:
    entries = {entry.case.case_id: entry for entry in week.entries()}
    for id_ in week.problem.horizon.own:
        broken = week.problem.broken.get(id_)
        if broken:
            transitions.pin(tx, actor, id_, broken.reason, pinned=False)
        if id_ not in entries:
            non_clinical = bool(broken and broken.non_clinical)
            freeing = replace(actor, replans_week=True)  # Any other week may have room for it.
            transitions.cancel(tx, freeing, id_, week.why_changed(id_), non_clinical=non_clinical, rest=False)
    for entry in entries.values():
        transitions.book(tx, actor, entry)


def _review(tx: Transaction, monday: dt.date) -> Review | None:
    report = Edition.read(tx, "week", monday).report
    if report is None:
        return None
    planned = tuple(
        entry for entry in report.entries if entry.block.day >= monday and entry.case.kind == "elective"
    )
    return Review(week=monday, planned=planned, actual=tuple(bookings.entries(tx, monday, monday + 6 * DAY)))
