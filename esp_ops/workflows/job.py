"""What the weekly and morning jobs share: take in data, decide, save unless the data has moved, publish."""

import datetime as dt
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field
from typing import Protocol, TypeVar

from esp_ops.model.errors import TryAgainLater
from esp_ops.model.report import Report
from esp_ops.reports.typesetting import shop
from esp_ops.store import audit, calendar, memos, snapshots
from esp_ops.store.database import Transaction
from esp_ops.workflows import alerts, issuing, publishing
from esp_ops.workflows.home import Home
from esp_ops.workflows.refresh import Refresh
from esp_ops.workflows.supervision import supervised
from esp_ops.workflows.sync import source
from esp_ops.workflows.sync.dropped import Begin
from esp_ops.workflows.sync.following import DISPUTED

Progress = Callable[[str, float], None]
Inputs = TypeVar("Inputs")
Decision = TypeVar("Decision")

_ATTEMPTS = 3
_REHEARSAL = "esp_ops.online.rehearsal:rehearse"


@dataclass(frozen=True)
class Saved:
    """What became of one week or day."""

    period: dt.date
    report: Report | None
    """The current version; None if there was nothing to plan or to say."""
    is_new: bool
    later: tuple["Saved", ...] = ()
    """The further weeks that were planned together with it."""


@dataclass
class JobResult:
    saved: list[Saved] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """What was imported, and what was pulled from and written back to the hospital's database."""
    published: publishing.Published | None = None
    """None in a dry run."""


class Task(Protocol[Inputs, Decision]):
    """The planning of one week or day. If the data changes while it decides, it starts again."""

    def read(self, tx: Transaction) -> Inputs | Saved:
        """The inputs, or the outcome if nothing needs deciding."""

    def decide(self, inputs: Inputs) -> Decision:
        """The slow part, done outside any transaction."""

    def save(self, tx: Transaction, inputs: Inputs, decision: Decision, warnings: Sequence[str]) -> Saved: ...


def run_job(
    home: Home,
    name: str,
    tasks: Sequence[Task[Inputs, Decision]],
    *,
    dry_run: bool,
    progress: Progress,
    on_done: Callable[[JobResult], None],
    refresh: Refresh | None = None,
) -> JobResult:
    """`on_done` hears the result even if the run then fails for its source, its mail or its PDFs.

    Tasks that mark their reports as stale must be given the same `refresh`.
    """
    from esp_ops.compiled.ahead import compiling_ahead  # It brings in Numba, which few commands need.

    result, refresh = JobResult(), refresh or Refresh(home, morning=name == "run-day")
    with nullcontext() if dry_run else supervised(home, name), shop.opened() as printers:
        progress("Reading", 0.0)
        with transactions(home, dry_run) as begin, compiling_ahead("esp_ops.online", _REHEARSAL):
            refresh.run(begin, dry_run=dry_run)
            if name == "run-week" and not dry_run:
                printers.expect(_blocks_a_week(home))
            periods: dict[dt.date, Saved] = {}
            for task in tasks:
                first = _carry_out(task, begin, refresh.skipped)
                for saved in (first, *first.later):
                    if saved.is_new or saved.period not in periods:
                        periods[saved.period] = saved
            result.saved = list(periods.values())
        reports = [saved.report for saved in result.saved if saved.report and saved.is_new]
        said = {f"Warning: {warning}" for report in reports for warning in report.warnings}
        result.notes += [note for note in refresh.notes if not {note, f"Warning: {note}"} & said]
        try:
            if not dry_run:
                progress("Printing and mailing", 0.7)
                issuing.finish_interrupted(home)
                result.published = publishing.publish(home)
                publishing.note_unheard(home, result.published, [s.report for s in result.saved if s.report])
                _report_breaches(home, result)
                refresh.tell_administrators()
                if not refresh.source_failed:
                    result.notes += source.write_back(home)
        finally:
            on_done(result)
        refresh.raise_if_failed()
        if result.published:
            result.published.raise_if_unfinished()
    return result


def _blocks_a_week(home: Home) -> int:
    """Roughly."""
    with home.db.read() as tx:
        blocks, today = calendar.blocks(tx), home.now().date()
    return sum(block.date is None or 0 < (block.date - today).days <= 7 for block in blocks)


def _report_breaches(home: Home, result: JobResult) -> None:
    for report in (saved.report for saved in result.saved):
        # A disagreement with a clerk is for the coordinator alone.
        if report and (breaches := [breach for breach in report.breaches if breach.rule != DISPUTED]):
            lines = [f"The list for {report.period} was issued, but it breaks these rules:"]
            lines += [f"  {breach}" for breach in breaches]
            lines.append("They head its first page. The coordinator needs to move or cancel these cases.")
            alerts.notify(home, f"the list for {report.period} breaks a rule", "\n".join(lines))


@contextmanager
def transactions(home: Home, dry_run: bool) -> Iterator[Begin]:
    """A dry run does all that a real one does, on a copy in memory, and so keeps no one else waiting."""
    if not dry_run:
        yield home.db.write
        return
    with snapshots.scratch(home.db) as tx:

        @contextmanager
        def begin() -> Iterator[Transaction]:
            with tx.begin_nested():
                yield tx

        yield begin


def _carry_out(task: Task[Inputs, Decision], begin: Begin, skipped: Sequence[str]) -> Saved:
    for _ in range(_ATTEMPTS):
        with begin() as tx:
            inputs, revision = task.read(tx), audit.revision(tx)
        if isinstance(inputs, Saved):
            return inputs
        decision = task.decide(inputs)
        with begin() as tx:
            if audit.revision(tx) == revision:
                saved = task.save(tx, inputs, decision, (*memos.warnings(tx), *memos.news(tx), *skipped))
                if any(one.is_new for one in (saved, *saved.later)):
                    memos.clear_news(tx)
                return saved
    raise TryAgainLater(f"the data changed during each of {_ATTEMPTS} attempts to plan, so no plan was saved")
