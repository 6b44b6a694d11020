"""Last runs, next runs and unsent mail, for a person or a monitor."""

import datetime as dt
from contextlib import suppress
from dataclasses import dataclass

from esp_ops.model.errors import TryAgainLater
from esp_ops.store import memos, outbox, runs
from esp_ops.store.database import Locked, Transaction
from esp_ops.workflows.home import Home
from esp_ops.workflows.service.job_times import Job, load_jobs, next_rerun
from esp_ops.workflows.sync.differences import TOO_MANY


@dataclass(frozen=True)
class JobStatus:
    job: str
    last_run: dt.datetime | None
    result: str | None
    detail: str
    next_run: dt.datetime | None


@dataclass(frozen=True)
class UnsentMail:
    title: str
    state: str
    problem: str
    attempts: int
    retry_at: dt.datetime | None


@dataclass(frozen=True)
class Status:
    """Times are hospital time."""

    now: dt.datetime
    jobs: list[JobStatus]
    mail: list[UnsentMail]
    problems: list[str]
    """What needs a person. Mail that is only queued doesn't."""
    next_rerun: dt.datetime | None = None
    """Of the morning job, if `serve` is set to rerun it during the day."""

    @property
    def exit_code(self) -> int:
        queued = any(item.state == "queued" for item in self.mail)
        return 1 if self.problems else TryAgainLater.exit_code if queued else 0

    def lines(self) -> list[str]:
        lines = [f"{'Job':10}{'Last run':23}{'Result':13}Next run"]
        lines += [
            f"{j.job:10}{_short(j.last_run):23}{j.result or '-':13}{_short(j.next_run)}" for j in self.jobs
        ]
        if self.next_rerun:
            lines.append(f"`serve` next reruns run-day on {_short(self.next_rerun)}.")
        queued = [item for item in self.mail if item.state == "queued"]
        lines += ["", *(f"Queued: {item.title}: {item.problem or 'not yet tried'}" for item in queued)]
        lines += [f"Problem: {problem}" for problem in self.problems]
        return lines if self.exit_code else [*lines, "All is well, and no mail is queued."]


def status(home: Home) -> Status:
    now, dead = home.now(), _dead_runs(home)

    def local(moment: dt.datetime | None) -> dt.datetime | None:
        return moment and moment.astimezone(home.settings.zone)

    jobs, problems = [], []
    with home.db.read() as tx:
        for job in load_jobs(home.settings):
            run = runs.last(tx, job.command)
            result, detail = (run.status, run.detail) if run else (None, "")
            if run and run.id in dead:
                result, detail = "interrupted", "its process is gone"
            jobs.append(
                JobStatus(
                    job.command,
                    local(run.started_at if run else None),
                    result,
                    detail,
                    local(job.next_due(now)),
                )
            )
            if result in ("failed", "interrupted", "missed"):
                problems.append(f"{job.command}: {detail}")
            elif due := _overdue_since(tx, job, run, now):
                problems.append(f"{job.command} was due on {_short(local(due))}; is anything scheduling it?")
        problems += memos.warnings(tx, TOO_MANY)
        items = outbox.unfinished(tx, now) + outbox.expired_since(tx, now - dt.timedelta(days=7))
        if outbox.unrendered(tx) and not any(job.result == "running" for job in jobs):
            problems.append("a list has no PDF yet; `esp-ops send-mail` tries again")
    mail = [UnsentMail(i.title, i.state, i.problem, i.attempts, local(i.retry_at)) for i in items]
    problems += [f"{item.title} is {item.state}: {item.problem}" for item in mail if item.state != "queued"]
    last_morning = next(job.last_run for job in jobs if job.job == "run-day")
    return Status(now, jobs, mail, problems, local(next_rerun(home.settings, last_morning, now)))


def _dead_runs(home: Home) -> set[int | None]:
    with home.db.read() as tx:
        under_way = runs.under_way(tx)
    if under_way:
        with suppress(Locked), home.db.lock("job"), home.db.read() as tx:
            return {run.id for run in runs.under_way(tx)}
    return set()


def _overdue_since(tx: Transaction, job: Job, run: runs.Run | None, now: dt.datetime) -> dt.datetime | None:
    """A job that has never run, and that `serve` has never looked after, isn't expected."""
    known = [
        moment for moment in (run.started_at if run else None, runs.settled_until(tx, job.command)) if moment
    ]
    due = job.next_due(max(known)) if known else None
    return due if due and now - due > dt.timedelta(minutes=job.time_limit_minutes) else None


def _short(moment: dt.datetime | None) -> str:
    return f"{moment:%a %d %b %Y %H:%M}" if moment else "never"
