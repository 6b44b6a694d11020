"""How a job comes by fresh data, and what its lists say when it has none."""

import datetime as dt
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from esp_ops.exchange.source.errors import LoginRefused
from esp_ops.model.errors import EspOpsError, TryAgainLater
from esp_ops.model.report import Report
from esp_ops.model.schedule import minutes_between
from esp_ops.store import memos
from esp_ops.workflows import alerts
from esp_ops.workflows.home import Home
from esp_ops.workflows.sync import differences, source, vetting
from esp_ops.workflows.sync.dropped import Begin, take_files

_FOR_ADMINISTRATORS = {
    vetting.UNCHANGED: "the hospital's database has stopped changing",
    differences.TOO_MANY: "most bookings have changed in the hospital's database",
}
"""The subject of the notice, by the warning's topic."""


@dataclass
class Refresh:
    """The first step of one run: the files in the import folder, and then the hospital's database."""

    home: Home
    morning: bool = False
    """The morning's list goes out whatever fails here. Any other job stops."""
    pull: bool = True
    """If off, the job works from what is stored."""
    notes: list[str] = field(default_factory=list)
    """For the summary."""
    skipped: tuple[str, ...] = ()
    """Warnings about the pulled rows that couldn't be read."""
    stale: list[str] = field(default_factory=list)
    """What the data may lack, in sentences for every reader of the list."""
    failures: list[Exception] = field(default_factory=list)
    """What the job went on in spite of."""
    source_failed: bool = False
    """If so, nothing is written back in this run."""

    def run(self, begin: Begin, *, dry_run: bool) -> None:
        if self.pull:
            with self._surviving("The import folder couldn't be read, so any files in it are missing here."):
                self._take_files(begin, dry_run)
            try:
                self._apply(begin, source.fetch(self.home, morning=self.morning))
                return
            except Exception as error:
                if not self.morning:
                    raise
                self.failures.append(error)
                self.source_failed = True
        if self.home.settings.source.pulls:
            self.stale.insert(0, self._age(begin))
        with self._surviving("The hospital's own bookings couldn't be looked at again."):
            self._apply(begin, source.Pulled())

    def outdates(self, sent: Report | None) -> bool:
        """Whether this list's readers must be told that its data has gone stale, or is fresh again."""
        return self.pull and sent is not None and bool(self.stale) != bool(sent.stale)

    def marked(self, report: Report, sent: Report | None) -> Report:
        """The report, saying that it is stale, or that it is fresh where the one before it wasn't."""
        if sent and sent.stale and not self.pull:  # Nothing has been done to mend that.
            return replace(report, stale=" ".join(self.stale) or sent.stale)
        if sent and sent.stale and not (self.stale or sent.is_draft):
            fresh = f"This list is made from fresh data. Version {sent.version}, which it replaces, wasn't."
            return replace(report, warnings=(fresh, *report.warnings))
        return replace(report, stale=" ".join(self.stale))

    def raise_if_failed(self) -> None:
        """Call this last. It isn't an `InputError`, which would say that nothing was changed."""
        if not self.failures:
            return
        causes = "\n".join(map(alerts.describe, self.failures))
        outcome = "the list was made from stored data" if self.stale else "its times weren't written back"
        # To keep trying a wrong password would lock the account.
        is_final = any(isinstance(failure, LoginRefused) for failure in self.failures)
        error = EspOpsError if is_final else TryAgainLater
        raise error(f"the plan is saved, but {outcome}: {causes}") from self.failures[-1]

    def _take_files(self, begin: Begin, dry_run: bool) -> None:
        taken = take_files(self.home, begin, dry_run=dry_run)
        self.notes += taken.lines
        if kinds := _listed(kind for kind in taken.refused if kind != "history"):
            self.stale.append(f"What was sent in today for {kinds} was refused, and is missing here.")
        if kinds := _listed(taken.unfinished):
            with self._surviving(f"A file of {kinds} was still being written, so it is missing here."):
                raise TryAgainLater(f"a file of {kinds} in imports.folder is still being written")

    def _apply(self, begin: Begin, pulled: source.Pulled) -> None:
        with begin() as tx:
            notes = source.apply(tx, self.home, pulled)
        self.notes += notes
        self.skipped = pulled.warnings
        if pulled.read_back_error:
            self.failures.append(pulled.read_back_error)
            self.source_failed = True

    def _age(self, begin: Begin) -> str:
        with begin() as tx:
            last = vetting.pulled_at(tx)
        why = "The hospital's database was not read"
        if self.pull and isinstance(self.failures[-1], TryAgainLater | LoginRefused):
            why = "The hospital's database could not be read"
        elif self.pull:
            why = "The hospital's database gave no usable data"
        if last is None:
            return f"{why}, so this list is made from stored data of unknown age. Cases may be missing."
        then = last.astimezone(self.home.settings.zone)
        return (
            f"{why}, so this list is made from the data of {then:%a %d %b %H:%M}, which is "
            f"{_how_long(then, self.home.now())} old. Emergencies and changes since then are missing."
        )

    @contextmanager
    def _surviving(self, consequence: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if not self.morning:
                raise
            self.failures.append(error)
            self.stale.append(consequence)

    def tell_administrators(self) -> None:
        """Of what only they can look into."""
        for topic, subject in _FOR_ADMINISTRATORS.items() if self.pull else ():
            with self.home.db.read() as tx:
                warnings = memos.warnings(tx, topic)
            for warning in warnings:
                alerts.notify(self.home, subject, warning)


def _listed(kinds: Iterable[str]) -> str:
    *first, last = [*dict.fromkeys(kinds)] or [""]
    return f"{', '.join(first)} and {last}" if first else last


def _how_long(then: dt.datetime, now: dt.datetime) -> str:
    hours = round(minutes_between(then, now) / 60)
    if hours < 1:
        return "less than an hour"
    return f"{hours} hour{'s' * (hours > 1)}" if hours < 48 else f"{hours // 24} days"
