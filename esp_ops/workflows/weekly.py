"""The weekly job."""

import datetime as dt
import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from esp_ops.model.errors import EspOpsError
from esp_ops.model.forecast import Forecast
from esp_ops.model.schedule import OPEN, monday_of
from esp_ops.online.forecast import forecast
from esp_ops.schedule import gate
from esp_ops.schedule.calendar import DAY
from esp_ops.schedule.commitments import pin_warnings
from esp_ops.schedule.hospital import Hospital
from esp_ops.schedule.mismatches import mismatches
from esp_ops.schedule.week_plan import WeekPlan, plan_week, solver_options, week_horizon
from esp_ops.schedule.weeks_ahead import (
    first_notice_warning,
    planned_mondays,
    reserve_for,
    setting_warnings,
    week_by_week,
)
from esp_ops.store import replays, transitions, versions
from esp_ops.store.audit import Actor
from esp_ops.store.database import Transaction
from esp_ops.workflows.bulletin import Bulletin
from esp_ops.workflows.editions import Edition
from esp_ops.workflows.home import Home
from esp_ops.workflows.job import JobResult, Progress, Saved, Task, run_job
from esp_ops.workflows.refresh import Refresh
from esp_ops.workflows.surrogate_cache import surrogate_cache
from esp_ops.workflows.week_reports import WeekReports

log = logging.getLogger(__name__)

WEEK = 7 * DAY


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
    mondays = [monday_of(week)] if week else planned_mondays(now.date(), home.settings.planning.weeks_ahead)
    weeks = _Weeks(home, mondays, _as_of(mondays[0], now), afresh, progress, refresh)
    tasks: list[Task[Any, Any]] = [weeks, Bulletin(home, mondays[0])]
    return run_job(
        home, "run-week", tasks, dry_run=dry_run, progress=progress, on_done=on_done, refresh=refresh
    )


def _as_of(monday: dt.date, now: dt.datetime) -> dt.datetime:
    """A week that is over is a replay: it is planned as it would have been when it began."""
    return dt.datetime.combine(monday, dt.time(), now.tzinfo) if replays.is_over(monday, now.date()) else now


@dataclass(frozen=True)
class _Inputs:
    sent: list[Edition]
    hospital: Hospital
    run_days: list[dt.date]
    """The days that are in the morning job's hands, or that a replay must leave as they really were."""


_Decision = tuple[WeekPlan, list[tuple[WeekPlan, Forecast]]]
"""The plan of all the weeks, and each week of it with its forecast."""


@dataclass(frozen=True)
class _Weeks:
    """Weeks that follow each other, and are planned and saved together."""

    home: Home
    mondays: Sequence[dt.date]
    now: dt.datetime
    afresh: bool
    progress: Progress
    refresh: Refresh

    @property
    def is_replay(self) -> bool:
        return replays.is_over(self.mondays[0], self.home.now().date())

    def read(self, tx: Transaction) -> _Inputs | Saved:
        if not self.is_replay:
            replays.end(tx, Actor("run-week", self.home.now()))
        settings, first = self.home.settings, self.mondays[0]
        sent = [Edition.read(tx, "week", monday) for monday in self.mondays]
        is_current = all(
            one.is_current(tx, self.home) and not (self.refresh.outdates(one.report) or self._has_neared(one))
            for one in sent
        )
        if is_current and not self.afresh and not self._overtaken(tx):
            return _together(
                [Saved(day, one.report, False) for day, one in zip(self.mondays, sent, strict=True)]
            )
        looks_ahead = settings.planning.weeks_ahead > 1
        hospital = Hospital.read(tx, settings, min(first, self.now.date()), departed=looks_ahead)
        days, real = (first + n * DAY for n in range(7 * len(self.mondays))), set()
        if self.is_replay:
            replayed = replays.case_ids(tx, self.home.now())
            real = {
                e.block.day for e in hospital.entries if e.status in OPEN and e.case.case_id not in replayed
            }
        return _Inputs(
            sent, hospital, [day for day in days if day in real or versions.latest(tx, "day", day)]
        )

    def decide(self, inputs: _Inputs) -> _Decision:
        settings, first, count = self.home.settings, self.mondays[0], len(self.mondays)
        step = f"Planning the week of {first}" if count == 1 else f"Planning {count} weeks from {first}"
        log.info("%s with %s", step, settings.planning.method)
        self.progress(step, 0.1)
        horizon = week_horizon(
            inputs.hospital, first, self.now, inputs.run_days, weeks=count, notice=not self.is_replay
        )
        with surrogate_cache(self.home) as surrogates:
            options = replace(
                solver_options(settings.planning),
                surrogates=surrogates,
                progress=lambda share: self.progress(step, 0.1 + 0.5 * share),
            )
            reserve = None
            if count == 1:
                given_up = horizon.own if self.afresh else ()
                reserve = reserve_for(inputs.hospital, first, self.now, options, given_up)
            whole = plan_week(horizon, options, afresh=self.afresh, reserve=reserve)
            weeks = list(week_by_week(whole, options))
        self.progress("Simulating the week" + "s" * (count > 1), 0.6)
        # Thousands of weeks under lookahead would take hours, and it differs little from greedy.
        policy, seed = replace(settings.morning.resolve(), name="greedy"), settings.planning.seed
        return whole, [(w, forecast(w.booked_instance(), w.plan, policy, seed=seed)) for w in weeks]

    def save(self, tx: Transaction, inputs: _Inputs, decision: _Decision, warnings: Sequence[str]) -> Saved:
        whole, weeks = decision
        _write_bookings(tx, Actor("run-week", self.home.now(), replans_week=False), whole)
        general = [*self._warnings(whole), *self._pass_the_gate(tx, inputs.hospital, whole)]
        if len(weeks) > 1 and not any(one.version for one in inputs.sent):
            general += first_notice_warning(whole)
        reports, saved = WeekReports(self.home, whole, self.now, inputs.run_days), list[Saved]()
        for sent, (week, expected) in zip(inputs.sent, weeks, strict=True):
            # What bears on all the weeks is said once, with the first.
            before, after = ((), ()) if saved else (warnings, general)
            report = self.refresh.marked(reports.of(tx, week, expected, sent, before, after), sent.report)
            saved.append(sent.follow_with(tx, self.home, report, week.problem.instance, week.plan))
        return _together(saved)

    def _has_neared(self, sent: Edition) -> bool:
        """Whether the clock alone calls for times to be given, or for held room to be released."""
        report, today = sent.report, self.now.date()
        if report is None or monday_of(report.issued_at.astimezone(self.now.tzinfo).date()) == monday_of(
            today
        ):
            return False
        return bool(report.held) or any(entry.provisional for entry in report.entries)

    def _overtaken(self, tx: Transaction) -> bool:
        """Whether something that calls for no new plan, such as an emergency's stay, has broken a booking."""
        found = () if self.is_replay else gate.stored_breaches(tx, self.home.settings, self.now)
        return any(monday_of(b.day) in self.mondays and b.day > self.now.date() for b in found)

    def _pass_the_gate(self, tx: Transaction, before: Hospital, week: WeekPlan) -> Iterator[str]:
        """Raises if the plan's bookings break a rule as stored. Gives warnings about other bookings."""
        verdict, planned = gate.judge(tx, before, self.now), {booking.case for booking in week.plan.bookings}
        if ours := verdict.caused + [b for b in verdict.others if planned.intersection(b.cases)]:
            raise EspOpsError(
                f"the plan breaks a rule, so nothing was saved: {'; '.join(map(str, ours[:5]))}"
            )
        others = [
            b for b in verdict.others if monday_of(b.day) not in self.mondays or b.day <= self.now.date()
        ]
        return gate.warnings_of([] if self.is_replay else others, self.now.date())

    def _warnings(self, whole: WeekPlan) -> Iterator[str]:
        horizon = whole.problem.horizon
        yield from pin_warnings(horizon, whole.problem.broken, whole.problem.kept)
        yield from mismatches(horizon.hospital, self.mondays[0], self.mondays[-1] + 6 * DAY)
        yield from whole.result.notes
        if self.is_replay:
            yield (
                "This week is over, so it was planned as a replay. "
                "Its patients are back on the list as soon as a real week or day is planned."
            )
        else:
            yield from setting_warnings(horizon.hospital, self.now.date())


def _together(weeks: Sequence[Saved]) -> Saved:
    return replace(weeks[0], later=tuple(weeks[1:]))


def _write_bookings(tx: Transaction, actor: Actor, week: WeekPlan) -> None:
    entries, put_off = {entry.case.case_id: entry for entry in week.entries()}, set()
    for id_, was in week.problem.horizon.own.items():
        broken = week.problem.broken.get(id_)
        non_clinical = bool(broken and broken.non_clinical)
        if broken:
            transitions.pin(tx, actor, id_, broken.reason, pinned=False)
        if id_ not in entries:
            freeing = replace(actor, replans_week=True)  # Any other week may have room for it.
            transitions.cancel(tx, freeing, id_, week.why_changed(id_), non_clinical=non_clinical, rest=False)
        elif non_clinical and monday_of(entries[id_].block.day) > was.block.day:
            put_off.add(id_)
    transitions.book_all(tx, actor, entries.values(), put_off)
