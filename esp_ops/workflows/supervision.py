"""What surrounds every job: the lock, the record of the run, pings, and mail to the administrators."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from esp_ops.model.errors import EspOpsError
from esp_ops.store import runs
from esp_ops.store.database import Locked
from esp_ops.workflows import alerts
from esp_ops.workflows.home import Home
from esp_ops.workflows.publishing import Unfinished

_WAIT_FOR_LOCK = 1.0
"""Seconds. PostgreSQL takes a moment to notice that a lock's holder has died."""


@contextmanager
def supervised(home: Home, job: str) -> Iterator[None]:
    """Run the body as the only job on this database. Raises `TryAgainLater` if another is running."""
    with ExitStack() as held:
        run_id = None
        try:
            held.enter_context(home.db.lock("job", _WAIT_FOR_LOCK))
            run_id = _begin(home, job)
            yield
            with home.db.write() as tx:
                runs.end(tx, run_id, home.now(), "done")
        except BaseException as error:
            if run_id is not None or not isinstance(error, Locked):
                _report_failure(home, job, run_id, error)
            raise
    alerts.ping(home, job, "success")


def finish_runs(home: Home) -> None:
    """Record the success of jobs whose PDFs and mail have only now gone out."""
    with home.db.write() as tx:
        last = [runs.last(tx, job) for job in ("run-week", "run-day")]
        finished = [run for run in last if run and run.status == "unfinished"]
        for run in finished:
            runs.end(tx, run.id, home.now(), "done")
    for run in finished:
        alerts.ping(home, run.job, "success")


def _begin(home: Home, job: str) -> int:
    with home.db.write() as tx:
        dead = runs.under_way(tx)
        for run in dead:
            runs.end(tx, run.id, home.now(), "interrupted", "it was killed, or lost its host or its database")
        run_id = runs.add(tx, job, home.now())
    alerts.ping(home, job, "start")
    for run in dead:
        started = run.started_at.astimezone(home.settings.zone)
        alerts.notify(
            home,
            f"{run.job} was interrupted",
            f"The {run.job} that began on {run.host} on {started:%a %d %b at %H:%M} never ended. "
            "It saved all of its work or none, and running it again finishes it.",
        )
    return run_id


def _report_failure(home: Home, job: str, run_id: int | None, error: BaseException) -> None:
    status: runs.RunStatus = "failed"
    cause = alerts.describe(error)
    if isinstance(error, Unfinished):  # Publishing has told the administrators what needs them.
        status = "unfinished"
    elif isinstance(error, KeyboardInterrupt):
        status, cause = "interrupted", "it was stopped by hand"
    if run_id is not None:
        with suppress(EspOpsError), home.db.write() as tx:
            runs.end(tx, run_id, home.now(), status, cause)
    alerts.ping(home, job, "failure")
    if status == "failed":
        alerts.notify(home, f"{job} failed", f"{job} failed: {cause}")
