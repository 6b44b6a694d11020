"""`esp-ops serve`: runs each job when it is due, as a child process, and catches up after downtime.

APScheduler only wakes us. What is owed is worked out from the database each time, so a wake-up that comes
twice, late or not at all does no harm.
"""

import datetime as dt
import logging
import os
import signal
import subprocess
import sys
import threading
import time
from collections import Counter
from contextlib import suppress

from apscheduler.executors.pool import ThreadPoolExecutor
from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.base import BaseTrigger

from esp_ops.model.errors import TryAgainLater
from esp_ops.store import outbox, runs, versions
from esp_ops.store.database import Transaction
from esp_ops.workflows import alerts
from esp_ops.workflows.home import Home
from esp_ops.workflows.service.job_times import Job, load_jobs, next_rerun

log = logging.getLogger(__name__)

_ATTEMPTS = 3
"""For a job that fails outright. One that says "try again later" is retried for as long as it is useful."""
_PATIENCE = 5
"""Rounds that may fail in a row, as when the database restarts, before the administrators hear of it."""
_STOP_GRACE = 20
"""Seconds that a running job gets to finish when we are told to stop."""
_MAIL_LIMIT = 15
"""Minutes for one pass through the outbox."""
_MORNING = "run-day"


def serve(home: Home) -> None:
    """Returns after SIGTERM or SIGINT."""
    keeper = Timekeeper(home)
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: keeper.stopping.set())
    with suppress(TryAgainLater):  # Any other fault of the database's won't pass by waiting.
        home.db.close()

    logging.getLogger("apscheduler").setLevel(logging.ERROR)
    scheduler = BackgroundScheduler(
        timezone=home.settings.zone,
        executors={"default": ThreadPoolExecutor(1)},
        job_defaults={"misfire_grace_time": None, "coalesce": True},
    )
    for job in load_jobs(home.settings):
        if due := job.next_due(home.now()):
            log.info("%s is next due on %s", job.command, _local(job, due))
            scheduler.add_job(keeper.round, _WhenDue(job))
    scheduler.add_job(keeper.round, "interval", minutes=1, next_run_time=dt.datetime.now(dt.UTC))
    scheduler.start()
    while not keeper.stopping.is_set():
        time.sleep(0.2)  # Not the event's own wait, whose lock the signal handler needs.
    scheduler.shutdown()
    log.info("Stopped")


class _WhenDue(BaseTrigger):
    """Unlike `CronTrigger`, it fires once in the hour that the clocks repeat."""

    def __init__(self, job: Job) -> None:
        self._job = job

    def get_next_fire_time(self, previous: dt.datetime | None, now: dt.datetime) -> dt.datetime | None:
        return self._job.next_due(previous or now)


class Timekeeper:
    """Each round runs what is owed, reports what was missed, and sends mail whose back-off is over."""

    def __init__(self, home: Home) -> None:
        self.home = home
        self.stopping = threading.Event()
        self._failed_rounds = 0
        self._failures: Counter[tuple[str, dt.datetime]] = Counter()
        self._retry_at: dict[tuple[str, dt.datetime], float] = {}
        self._last_morning: dt.datetime | None = None

    def round(self) -> None:
        if self.stopping.is_set():
            return
        try:
            self.home = Home.open(self.home.folder, self.home.fixed_now)  # With any corrected settings.
            for job, due in self._owed():
                waiting = self.home.now().timestamp() < self._retry_at.get((job.command, due), 0)
                if not waiting and not self.stopping.is_set() and job.still_useful(due, self.home.now()):
                    self._run(job, due)
            if not self.stopping.is_set() and self._rerun_is_due():
                self._rerun()
            if not self.stopping.is_set() and self._mail_is_due():
                self._child("send-mail", _MAIL_LIMIT)
            self._failed_rounds = 0
        except Exception as error:
            self._failed_rounds += 1
            log.error("No job can run: %s", alerts.describe(error))
            if self._failed_rounds % 60 == _PATIENCE:  # Once an hour.
                alerts.ping(self.home, _MORNING, "failure")
            if self._failed_rounds >= _PATIENCE:
                alerts.notify(self.home, "no job can run", f"No job can run: {alerts.describe(error)}")
        finally:
            if "db" in vars(self.home):
                self.home.db.close()

    def _owed(self) -> list[tuple[Job, dt.datetime]]:
        """The jobs to run now, each for the last time it was due. Other times that passed are reported."""
        now, owed, missed = self.home.now(), [], {}
        with self.home.db.write() as tx:
            jobs = load_jobs(self.home.settings)
            for job, since in [(job, _settled_until(tx, job, now)) for job in jobs]:
                dues = job.due_between(since, now)
                if dues and job.still_useful(dues[-1], now):
                    owed.append((job, dues.pop()))
                    runs.settle(tx, job.command, dues[-1] if dues else since)
                else:
                    runs.settle(tx, job.command, now)
                done = runs.last(tx, job.command, ("done", "unfinished"))
                dues = [due for due in dues if not done or due > done.started_at]
                if dues := [due for due in dues if not _went_out_stale(tx, job, due)]:
                    missed[job.command] = _missed(job, dues)
                    runs.add(tx, job.command, now, "missed", missed[job.command])
        for command, line in missed.items():
            log.warning("%s: %s", command, line)
            alerts.ping(self.home, command, "failure")
        if missed:
            lines = [f"{command}: {line}." for command, line in missed.items()]
            lines += [f"{job.command} is being run now, for {_local(job, due)}." for job, due in owed]
            if "run-week" in missed:
                lines.append(f"If this week has no plan, make one with `run-week --week {now.date()}`.")
            alerts.notify(self.home, f"{', '.join(missed)} missed", "\n".join(lines))
        return owed

    def _run(self, job: Job, due: dt.datetime) -> None:
        log.info("Running %s, due on %s", job.command, _local(job, due))
        code, saved = self._attempt(job)
        key = (job.command, due)
        self._failures[key] += 1
        self._retry_at[key] = self.home.now().timestamp() + 60 * min(2 ** min(self._failures[key], 10), 30)
        given_up = code != TryAgainLater.exit_code and self._failures[key] >= _ATTEMPTS
        if saved or (given_up and not self.stopping.is_set()):
            with self.home.db.write() as tx:
                if not (code and _went_out_stale(tx, job, due)):
                    runs.settle(tx, job.command, due)

    def _rerun_is_due(self) -> bool:
        """It counts from the last morning job of any kind, on any host, even one that left no record."""
        now = self.home.now()
        with self.home.db.read() as tx:
            run = runs.last(tx, _MORNING)
        starts = (run.started_at if run and run.status != "missed" else None, self._last_morning)
        due = next_rerun(self.home.settings, max((t for t in starts if t and t <= now), default=None), now)
        return due is not None and due <= now

    def _rerun(self) -> None:
        """One that fails isn't retried, and one that is missed isn't reported: the next is near."""
        self._attempt(next(job for job in load_jobs(self.home.settings) if job.command == _MORNING))
        with self.home.db.write() as tx:
            runs.fold(tx, _MORNING, self.home.now().replace(hour=0, minute=0, second=0, microsecond=0))

    def _attempt(self, job: Job) -> tuple[int, bool]:
        """Its exit code, and whether its work is saved. An end that it couldn't report is reported for it."""
        if job.command == _MORNING:
            self._last_morning = self.home.now()
        with self.home.db.read() as tx:
            before = runs.last(tx, job.command)
        code, cause = self._child(job.command, job.time_limit_minutes)
        with self.home.db.write() as tx:
            run = runs.last(tx, job.command)
            run = run if run and run.id != (before and before.id) else None
            saved = run is not None and run.status in ("done", "unfinished")
            silent = code != TryAgainLater.exit_code and (run is None or run.status == "running")
            if silent and run:
                runs.end(tx, run.id, self.home.now(), "interrupted", cause)
            elif silent:
                runs.add(tx, job.command, self.home.now(), "failed", cause)
        if silent and not self.stopping.is_set():
            alerts.ping(self.home, job.command, "failure")
            alerts.notify(self.home, f"{job.command} failed", f"{job.command} failed: {cause}")
        return code, saved

    def _mail_is_due(self) -> bool:
        now = self.home.now()
        with self.home.db.read() as tx:
            queued = [item for item in outbox.unfinished(tx, now) if item.state == "queued"]
        return any(item.retry_at is None or item.retry_at <= now for item in queued)

    def _child(self, command: str, minutes: float) -> tuple[int, str]:
        """Its exit code, and how it ended in words. A job can safely be killed at any moment."""
        deadline, cause = time.monotonic() + 60 * minutes, f"it overran its limit of {minutes:g} minutes"
        line, variables = _command_line(self.home, command), os.environ | {"ESP_OPS_UNATTENDED": "1"}
        with subprocess.Popen(line, stdin=subprocess.DEVNULL, env=variables) as child:
            while time.monotonic() < deadline:
                if self.stopping.is_set() and deadline > time.monotonic() + _STOP_GRACE:
                    deadline, cause = time.monotonic() + _STOP_GRACE, "the scheduler was stopped"
                with suppress(subprocess.TimeoutExpired):
                    code = child.wait(0.2)
                    return code, f"it was killed by signal {-code}" if code < 0 else f"it exited with {code}"
            child.kill()
        return -signal.SIGKILL, cause


def _command_line(home: Home, command: str) -> list[str]:
    clock = ["--now", home.fixed_now.isoformat()] if home.fixed_now else []
    return [sys.executable, "-P", "-m", "esp_ops", "--home", str(home.folder), *clock, command]


def _went_out_stale(tx: Transaction, job: Job, due: dt.datetime) -> bool:
    """Whether that morning's list is out, but was made from stored data for want of fresh."""
    version = job.command == _MORNING and versions.latest(tx, "day", due.astimezone(job.zone).date())
    report = versions.report(tx, version.id) if version else None
    return bool(report and report.stale)


def _settled_until(tx: Transaction, job: Job, now: dt.datetime) -> dt.datetime:
    """At a first start, downtime counts from the last run by other means. A new home has missed nothing."""
    run = runs.last(tx, job.command) or runs.last(tx)
    since = runs.settled_until(tx, job.command) or (run.started_at if run else now)
    return min(since, now)  # A clock that was once wrong must not silence the job until that day.


def _missed(job: Job, dues: list[dt.datetime]) -> str:
    if len(dues) == 1:
        return f"missed on {_local(job, dues[0])}"
    return f"missed {len(dues)} times, from {_local(job, dues[0])} to {_local(job, dues[-1])}"


def _local(job: Job, moment: dt.datetime) -> str:
    return f"{moment.astimezone(job.zone):%a %d %b %Y %H:%M}"
