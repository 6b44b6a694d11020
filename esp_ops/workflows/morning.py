"""The morning job."""

import datetime as dt
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from esp_ops.model.changes import changes
from esp_ops.model.checker import Violation
from esp_ops.model.errors import InputError
from esp_ops.model.report import Change, Report
from esp_ops.model.schedule import OPEN, REBOOK_WITHIN, Entry, monday_of
from esp_ops.schedule import gate
from esp_ops.schedule.day_plan import DayDecision, decide_day
from esp_ops.schedule.day_problem import day_problem
from esp_ops.schedule.emergencies import left_over
from esp_ops.schedule.emergencies.at_risk import at_risk, due_dates, unexplained
from esp_ops.schedule.emergencies.teams import NOBODY
from esp_ops.schedule.emergencies.urgency import MORNING
from esp_ops.schedule.hospital import Hospital
from esp_ops.schedule.lists import Lists, read_lists
from esp_ops.schedule.protection import costs_of_cancelling
from esp_ops.schedule.running.overtaken import overtaken
from esp_ops.store import drafts, replays, transitions, versions
from esp_ops.store.audit import Actor
from esp_ops.store.database import Transaction
from esp_ops.workflows.cautions import cautions
from esp_ops.workflows.editions import Edition
from esp_ops.workflows.home import Home
from esp_ops.workflows.job import JobResult, Progress, Saved, run_job
from esp_ops.workflows.refresh import Refresh
from esp_ops.workflows.sync.following import disputes


def run_day(
    home: Home,
    day: dt.date | None = None,
    *,
    dry_run: bool = False,
    progress: Progress = lambda step, share: None,
    on_done: Callable[[JobResult], None] = lambda result: None,
    pull: bool = True,
) -> JobResult:
    """Fit in the day's emergencies. Today is planned from now on, any other day from its morning."""
    refresh = Refresh(home, morning=True, pull=pull)
    task = _Day(home, day or home.now().date(), progress, dry_run, refresh)
    return run_job(
        home, "run-day", [task], dry_run=dry_run, progress=progress, on_done=on_done, refresh=refresh
    )


@dataclass(frozen=True)
class _Inputs:
    sent: Edition
    week: Edition
    hospital: Hospital
    now: dt.datetime
    carried_over: set[str]
    """Emergencies of earlier days that are still without a room."""
    postpone_costs: dict[str, float]


@dataclass(frozen=True)
class _Day:
    home: Home
    day: dt.date
    progress: Progress
    dry_run: bool
    refresh: Refresh

    def read(self, tx: Transaction) -> _Inputs | Saved:
        today = self.home.now().date()
        if self.day >= today:
            replays.end(tx, Actor("run-day", self.home.now()))
        sent = Edition.read(tx, "day", self.day)
        is_current = sent.is_current(tx, self.home) and not self.refresh.outdates(sent.report)
        if is_current and not self._overtaken(tx, sent.report):
            return Saved(self.day, sent.report, is_new=False)
        week = Edition.read(tx, "week", monday_of(self.day))
        hospital = Hospital.read(tx, self.home.settings, self.day)
        if self.day < today and not self.dry_run and not self._is_replay(tx, hospital):
            raise InputError(
                f"{self.day} is over, and planning it now would book patients in the past. Import its "
                "outcomes instead, or give --dry-run to see what would have been planned."
            )
        carried_over = left_over.to_place(hospital, self.day, today)
        priced = versions.problem(tx, week.version.id)[0] if week.version else None
        costs = costs_of_cancelling(hospital, priced, self.day) if priced else {}
        return _Inputs(sent, week, hospital, self._as_of(hospital), carried_over, costs)

    def decide(self, inputs: _Inputs) -> DayDecision:
        self.progress(f"Planning {self.day}", 0.2)
        problem = day_problem(
            inputs.hospital, self.day, inputs.now, inputs.carried_over, inputs.postpone_costs
        )
        deferred = inputs.sent.report.deferred if inputs.sent.report else ()
        return decide_day(replace(problem, told_to_wait={waits.case.case_id for waits in deferred}))

    def save(self, tx: Transaction, inputs: _Inputs, decision: DayDecision, warnings: Sequence[str]) -> Saved:
        actor = Actor("run-day", self.home.now(), replans_week=False)
        _write_bookings(tx, actor, decision)
        breaches, risks, later = self._pass_the_gate(tx, inputs, decision)
        lists = read_lists(tx, inputs.hospital, self.day, self.day, inputs.now)
        report = Report(
            kind="day",
            period=self.day,
            version=inputs.sent.next_number,
            issued_at=actor.at,
            blocks=lists.blocks,
            entries=lists.entries,
            forecast=decision.forecast,
            removed=lists.removed,
            changes=(*self._changes(inputs, lists, decision), *_tomorrows_changes(decision)),
            week_version=inputs.week.next_number - 1 or None,
            admissions=_admissions(lists, self.day),
            unplaced=tuple(inputs.hospital.case_by_id[id_].record for id_ in decision.day.unplaced),
            why_unplaced=decision.why_unplaced,
            late=decision.day.late,
            follow_up=lists.follow_up,
            warnings=(
                *warnings,
                *decision.problem.warnings,
                *self._warnings(inputs, lists),
                *later,
                *_never_issued(tx, inputs.week, lists),
                *cautions(tx, inputs.hospital, "day", lists.entries, inputs.now.date()),
            ),
            breaches=(*breaches, *disputes(tx, lists.entries)),
            deadlines=decision.deadlines,
            teamless=_teamless(lists, decision) if self.home.settings.emergencies.team_banner else (),
            on_hand=decision.on_hand,
            deferred=tuple(decision.deferred),
            at_risk=risks,
            due_on=due_dates(inputs.hospital, (*lists.entries, *lists.removed), self.day),
        )
        report = self.refresh.marked(report, inputs.sent.report)
        to_say = report.blocks, report.changes, report.unplaced, report.deferred, report.warnings, risks
        is_missing_data = self.refresh.pull and report.stale  # It may have been an emergency's.
        if not (inputs.sent.version or any(to_say) or report.admissions or is_missing_data):
            return Saved(self.day, None, is_new=False)
        return inputs.sent.follow_with(tx, self.home, report, decision.problem.instance, decision.plan)

    def _overtaken(self, tx: Transaction, sent: Report | None) -> bool:
        """Whether the clock alone has broken a rule, as when a case that is still running holds a room."""
        now, known = self.home.now(), {breach.cases for breach in sent.breaches} if sent else set()
        found = gate.stored_breaches(tx, self.home.settings, now) if self.day == now.date() else ()
        return any(breach.day <= self.day and breach.cases not in known for breach in found)

    def _is_replay(self, tx: Transaction, hospital: Hospital) -> bool:
        """Whether the day's week is over, and has no open booking that patients were really given."""
        now, monday = self.home.now(), monday_of(self.day)
        booked = {
            e.case.case_id for e in hospital.entries if e.status in OPEN and monday_of(e.block.day) == monday
        }
        return replays.is_over(self.day, now.date()) and booked <= replays.case_ids(tx, now)

    def _pass_the_gate(
        self, tx: Transaction, inputs: _Inputs, decision: DayDecision
    ) -> tuple[tuple[Violation, ...], tuple[Violation, ...], Iterator[str]]:
        """The breaches that head the report, later bookings at risk, and warnings. None stops the list."""
        now, is_real = min(inputs.now, self.home.now()), self.day >= self.home.now().date()
        verdict = gate.judge(tx, inputs.hospital, now)
        risks = at_risk(tx, inputs.hospital, self.day, [*verdict.caused, *verdict.others]) if is_real else ()
        caused, others = (unexplained(found, risks, self.day) for found in (verdict.caused, verdict.others))
        todays = [b for b in others if b.day == self.day or (b.day < self.day and now == inputs.now)]
        found = [Violation(b.rule, b.cases, b.cause) for b in (*caused, *todays)]
        found += (v for v in decision.violations if not any(set(v.cases) <= set(f.cases) for f in found))
        later = [b for b in others if b not in todays and is_real]
        return tuple(found), risks, gate.warnings_of(later, now.date())

    def _as_of(self, hospital: Hospital) -> dt.datetime:
        now = self.home.now()
        if now.date() == self.day:
            return now
        opening = (block.start.astimezone(now.tzinfo) for block in hospital.dated_blocks(self.day, self.day))
        return min([dt.datetime.combine(self.day, MORNING, now.tzinfo), *opening])

    def _changes(self, inputs: _Inputs, lists: Lists, decision: DayDecision) -> tuple[Change, ...]:
        """Since the day's last version, or else since the week's."""
        last_sent = inputs.sent.report or inputs.week.report

        def is_todays(entry: Entry) -> bool:
            return self.day in (entry.block.day, entry.case.date)

        sent = {e.case.case_id: e for e in (last_sent.entries if last_sent else ()) if is_todays(e)}
        # One who was booked since that list was sent has been told too.
        for id_ in (*(c.case_id for c in decision.cancellations), *(e.case.case_id for e in decision.moves)):
            sent.setdefault(id_, decision.problem.horizon.own[id_])
        return changes(sent.values(), filter(is_todays, lists.entries), lists.bookings, first_times=True)

    def _warnings(self, inputs: _Inputs, lists: Lists) -> Iterator[str]:
        if not inputs.week.version and any(b.day == self.day and not b.emergency_only for b in lists.blocks):
            yield "This week has not been planned. Run `esp-ops run-week --week` with today's date."
        yield from left_over.warnings(inputs.hospital, self.day, inputs.carried_over, lists.follow_up)
        yield from overtaken(inputs.hospital, lists.entries, self.day)


def _admissions(lists: Lists, day: dt.date) -> tuple[Entry, ...]:
    return tuple(e for e in lists.bookings if e.status == "booked" and e.admitted_on == day < e.block.day)


def _never_issued(tx: Transaction, week: Edition, lists: Lists) -> Iterator[str]:
    """A draft that the weekly job has only just saved is about to be sent."""
    if week.report and week.is_draft and lists.entries and week.report.period not in drafts.untold(tx):
        yield "This week's last plan never went out in full. Run `esp-ops run-week --week` with today's date."


def _tomorrows_changes(decision: DayDecision) -> Iterator[Change]:
    """Patients on tomorrow's lists whom tonight's work puts back have to be told today."""
    was = {e.case.case_id: e for e in decision.problem.horizon.hospital.entries if e.status == "booked"}
    for entry in decision.put_back:
        if entry.start != was[entry.case.case_id].start:
            yield Change(kind="retimed", before=was[entry.case.case_id], after=entry, reason=entry.reason)


def _teamless(lists: Lists, decision: DayDecision) -> tuple[str, ...]:
    """One whose time has come still needs a surgeon, until it is reported to have started."""
    booked = (entry.case for entry in lists.entries if entry.status == "booked" and entry.team == NOBODY)
    waiting = (waits.case for waits in decision.deferred if waits.team == NOBODY)
    return tuple(record.case_id for record in (*booked, *waiting))


def _write_bookings(tx: Transaction, actor: Actor, decision: DayDecision) -> None:
    horizon = decision.problem.horizon
    for entry in decision.entries:
        transitions.book(tx, actor, entry)
    for entry in decision.put_back:
        transitions.book(tx, replace(actor, replans_week=True), entry)
    for entry in decision.moves:
        transitions.book(tx, actor, entry, bumped=True)
    for cancellation in decision.cancellations:
        id_, reason = cancellation.case_id, cancellation.reason
        if horizon.hospital.settings.morning.confirm_cancellations:
            entry, case = horizon.own[id_], horizon.hospital.case_by_id[id_]
            rebook_by = (
                case.rebook_by or entry.block.day + REBOOK_WITHIN if cancellation.non_clinical else None
            )
            transitions.book(
                tx,
                actor,
                replace(
                    entry, status="to-confirm", reason=reason, rebook_by=rebook_by, rank=cancellation.rank
                ),
            )
        else:
            freeing = replace(actor, replans_week=True)  # The weeks ahead must now look for room for it.
            transitions.cancel(tx, freeing, id_, reason, non_clinical=cancellation.non_clinical)
    for id_, cause in decision.why_unplaced.items():
        if id_ in horizon.own:
            transitions.cancel(tx, actor, id_, f"It has lost its room: {cause}", rest=False)
    for waits in decision.deferred:
        if waits.case.case_id in horizon.own:
            reason = f"It may safely wait for the list of {waits.day:%a %d %b}"
            transitions.cancel(tx, actor, waits.case.case_id, reason, rest=False)
