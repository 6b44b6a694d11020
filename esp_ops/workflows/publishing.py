"""Gets each saved version to people: PDFs in the home, then mail. Any later run finishes what is left."""

import datetime as dt
import re
from dataclasses import dataclass, field, replace
from pathlib import Path

from esp_ops.config.mail import Group
from esp_ops.mail.courier import Courier, Round
from esp_ops.mail.message import Letter
from esp_ops.model.errors import EspOpsError, TryAgainLater
from esp_ops.model.report import Report
from esp_ops.reports.typesetting import shop
from esp_ops.store import facts, outbox, versions
from esp_ops.store.database import Locked, Transaction
from esp_ops.store.files import write_whole
from esp_ops.workflows import alerts
from esp_ops.workflows.home import Home
from esp_ops.workflows.news import is_news
from esp_ops.workflows.passed_on import as_sent_to

_WAIT_FOR_SENDER = 120
"""Seconds."""
_SHORTEST_LIFE = {"week": dt.timedelta(hours=24), "day": dt.timedelta(hours=6)}
"""For a list that is made late in its period, or after it."""
_AFTER_UNSENT = (
    "The version before this one didn't reach everyone. Read the whole list, not only its changes."
)


class Unfinished(EspOpsError):
    """The plan is saved, but hasn't reached everyone."""


class _StillQueued(Unfinished, TryAgainLater):
    pass


@dataclass
class Published(Round):
    pdfs: list[Path] = field(default_factory=list)
    failed: list[str] = field(default_factory=list)
    """PDFs that couldn't be made or written."""

    def summary(self) -> list[str]:
        """Lines for standard output."""
        lines = [f"PDF: {path}" for path in self.pdfs]
        if self.sent:
            lines.append(f"Mailed {self.sent} message{'s' * (self.sent != 1)}.")
        lines += [f"No mail host is set, so the message was written to {path}" for path in self.written]
        return lines + [f"Warning: {line}" for line in dict.fromkeys(self.expired + self.warnings)]

    def raise_if_unfinished(self) -> None:
        """Call this last, after printing the summary, but inside `supervised`."""
        lines = "".join(f"\n  {line}" for line in self.failed + self.refused + self.queued)
        if self.failed:
            raise Unfinished(f"the plan is saved, but not its PDFs; the next run tries again.{lines}")
        if self.refused:
            raise Unfinished(
                f"the plan is saved, but the mail server refused a message or a recipient.{lines}"
            )
        if self.queued:
            raise _StillQueued(f"the plan is saved, and mail is still queued for the next run.{lines}")


def enqueue(tx: Transaction, home: Home, version_id: int, report: Report) -> None:
    """Call this in the transaction that saves the version."""
    outbox.add_list(tx, version_id, report, _expiry(home, report))


def last_issued(tx: Transaction, home: Home, kind: str, period: dt.date) -> int:
    """The highest version number of the period that the database may have forgotten, or 0.

    A restore notes those that it discards. Of a database that was lost, only the PDFs' names are left.
    """
    names = (
        re.match(r"\d+", path.name.partition("-v")[2]) for path in home.reports.glob(f"{kind}-{period}-v*")
    )
    return max([facts.last_void(tx, kind, period), *(int(number[0]) for number in names if number)])


def after_void(number: int) -> str:
    """For the list that follows a version that the database no longer has."""
    return (
        f"The database was restored or replaced after version {number} was issued, so what differs from that "
        "version isn't marked. Read the whole list, not only its changes."
    )


def enqueue_again(home: Home) -> None:
    """Queue a new message for each current list, to everyone. One that a void version replaced stays out."""
    with home.db.write() as tx:
        for version_id, expires_at in outbox.current_lists(tx, home.now()):
            report = versions.report(tx, version_id)
            if report and report.version >= last_issued(tx, home, report.kind, report.period):
                outbox.add_list(tx, version_id, report, expires_at)


def publish(home: Home) -> Published:
    """Write missing PDFs and send queued mail. It never waits for a back-off, which is for `serve`."""
    done = Published()
    try:
        with home.db.lock("mailing", _WAIT_FOR_SENDER), shop.opened() as printers:
            printers.shares = bool(home.settings.mail.groups)
            _publish(home, done)
    except Locked as error:
        done.queued.append(str(error))
    if troubles := done.failed + done.refused + done.stuck + done.expired:
        alerts.notify(home, "a list hasn't reached everyone", "\n".join(troubles), alike=True)
    return done


def note_unheard(home: Home, done: Published, reports: list[Report]) -> None:
    """A run that repeats one whose list reached nobody has failed too, though it had nothing to send."""
    with home.db.read() as tx:
        unheard = [outbox.reached_nobody(tx, report.kind, report.period, home.now()) for report in reports]
    done.refused = done.refused or list(filter(None, unheard))


def _publish(home: Home, done: Published) -> None:
    now, press = home.now(), _Press(home, done)
    with home.db.read() as tx:
        unrendered, items = outbox.unrendered(tx), outbox.unfinished(tx, now)
    for version_id in unrendered:
        press.print_all(version_id)
    courier = Courier(home.db, home.settings.mail, home.folder / "mail", now, done)
    courier.deliver(items, press.letter, press.unchanged_since)


def _expiry(home: Home, report: Report) -> dt.datetime:
    """When its day or week is over. After that a list could only be mistaken for a current one."""
    next_day = report.period + dt.timedelta(days=7 if report.kind == "week" else 1)
    midnight = dt.datetime.combine(next_day, dt.time(), home.settings.zone)
    ends = [midnight, *(block.end for block in report.blocks)]
    return max(*ends, report.issued_at.astimezone(dt.UTC) + _SHORTEST_LIFE[report.kind])


def _with_gap_noted(letter: Letter, note: str) -> Letter:
    """A list marks only what differs from the version before, which is no help to one who never had that."""
    html = re.sub(r"<body[^>]*>", rf"\g<0><p><b>{note}</b></p>", letter.html, count=1)
    return replace(letter, text=f"{note}\n\n{letter.text}", html=html)


class _Press:
    """Makes each copy once a run. Mail never attaches an earlier run's file, whose settings may be old."""

    def __init__(self, home: Home, done: Published) -> None:
        self._home, self._done = home, done
        self._letters: dict[tuple[int, str], Letter | None] = {}

    def print_all(self, version_id: int) -> None:
        failures = len(self._done.failed)
        report = self._report(version_id)
        for name, group in self._home.settings.mail.groups_for(report.kind).items():
            self._letters[version_id, name] = self._print(self._copy(version_id, report, name), name, group)
        if len(self._done.failed) == failures:
            with self._home.db.write() as tx:
                outbox.mark_rendered(tx, version_id, self._home.now())

    def letter(self, item: outbox.Item, name: str, group: Group) -> Letter | None:
        assert item.version_id is not None
        if (item.version_id, name) not in self._letters:
            copy = self._copy(item.version_id, self._report(item.version_id), name)
            self._letters[item.version_id, name] = self._print(copy, name, group)
        letter = self._letters[item.version_id, name]
        if letter is None:
            return None
        report = self._report(item.version_id)
        if (note := after_void(report.version - 1)) in report.warnings:
            return _with_gap_noted(letter, note)
        with self._home.db.read() as tx:
            return _with_gap_noted(letter, _AFTER_UNSENT) if outbox.follows_unsent(tx, item) else letter

    def unchanged_since(self, item: outbox.Item, group: Group) -> outbox.Item | None:
        """The day's version before this one, if this one has no news for the group."""
        from esp_ops.reports.audience import narrow

        with self._home.db.read() as tx:
            earlier = outbox.predecessor(tx, item) if item.kind == "day" else None
            sent = versions.report(tx, earlier.version_id) if earlier and earlier.version_id else None
        if sent is None or item.version_id is None:
            return None
        report, aliases = self._report(item.version_id), self._home.settings.rules.surgeon_aliases
        if report.version != sent.version + 1:  # It is being sent again, or it follows a void version.
            return None
        news = is_news(narrow(report, group.audience, aliases), narrow(sent, group.audience, aliases))
        return None if news else earlier

    def _report(self, version_id: int) -> Report:
        with self._home.db.read() as tx:
            report = versions.report(tx, version_id)
        assert report is not None  # A purge leaves alone what is still to be mailed.
        return report

    def _copy(self, version_id: int, report: Report, name: str) -> Report:
        with self._home.db.read() as tx:
            return as_sent_to(tx, self._home, version_id, report, name)

    def _print(self, report: Report, name: str, group: Group) -> Letter | None:
        """A letter whose PDFs couldn't be written to disk is still good to send."""
        letter = None
        try:
            letter = self._render(report, group)
            for filename, pdf in letter.pdfs.items():
                path = self._home.reports / filename
                write_whole(path, pdf)
                if path not in self._done.pdfs:
                    self._done.pdfs.append(path)
        except Exception as error:
            title = f"{report.kind} {report.period} v{report.version}"
            self._done.failed.append(f"{title}, the copy for {name}: {alerts.describe(error)}")
        return letter

    def _render(self, report: Report, group: Group) -> Letter:
        # Imported here, so that a run with nothing to print doesn't pay for them.
        from esp_ops.reports.documents import render_report
        from esp_ops.reports.emails import compose_email

        arguments = (report, group.audience, self._home.settings, self._home.folder)
        document, email = render_report(*arguments), compose_email(*arguments)
        self._done.warnings += [*document.warnings, *email.warnings]
        return Letter(email.subject, email.text, email.html, {document.name: document.pdf}, email.urgent)
