"""For `doctor`: goes through both jobs' steps on a copy of the database, and changes and sends nothing."""

from dataclasses import dataclass, field, replace
from typing import get_args

from esp_ops.config.source import BookingField
from esp_ops.exchange.source.errors import LoginRefused
from esp_ops.exchange.source.trial import try_writing
from esp_ops.exchange.source.write_back import Booking, booking_values
from esp_ops.model.errors import InputError
from esp_ops.model.forecast import Forecast
from esp_ops.model.report import Report, ReportKind
from esp_ops.model.schedule import monday_of
from esp_ops.reports.documents import render_report
from esp_ops.reports.emails import compose_email
from esp_ops.workflows.home import Home
from esp_ops.workflows.job import transactions
from esp_ops.workflows.morning import run_day
from esp_ops.workflows.sync import drop_folder, source
from esp_ops.workflows.sync.differences import Destination
from esp_ops.workflows.sync.dropped import take_files
from esp_ops.workflows.weekly import run_week

_HURRIED = {"effort": 0.01, "time_limit": 5.0}
"""Other settings than the jobs' also mean that a week which is up to date is planned all the same."""


class Doubt(Exception):
    """It works, but perhaps not as it was meant to."""


@dataclass
class Rehearsal:
    """Each check returns what it found, or raises. Later ones use what the earlier ones learned."""

    home: Home
    has_database: bool = True
    _can_pull: bool = True
    _locked_out: bool = False
    _reports: dict[ReportKind, Report] = field(default_factory=dict)

    def folder(self) -> str:
        folder = drop_folder.location(self.home)
        if folder is None:
            return "none is set"
        self.needs_database()
        self._can_pull = False
        with transactions(self.home, dry_run=True) as begin:
            taken = take_files(self.home, begin, dry_run=True)
        drop_folder.check_writable(folder)
        self._can_pull = not taken.unfinished
        if taken.just_refused:
            raise InputError("; ".join(taken.just_refused))
        _doubt_warnings(
            [*taken.lines, *(f"Warning: A {kind} file is unfinished." for kind in taken.unfinished)]
        )
        return f"{folder} can be read, and its files moved"

    def source(self) -> str:
        """As strict as the weekly job."""
        settings = self.home.settings.source
        if not settings.pulls and not settings.write_back.is_read_back:
            return "none is set, so data comes from files"
        self.needs_database()
        could_pull, self._can_pull = self._can_pull, False
        try:
            pulled = source.fetch(self.home)
            with transactions(self.home, dry_run=True) as begin, begin() as tx:
                lines = source.apply(tx, self.home, pulled)
            if pulled.read_back_error:
                raise pulled.read_back_error
        except LoginRefused:
            self._locked_out = True
            raise
        self._can_pull = could_pull
        _doubt_warnings([*lines, *(f"Warning: {warning}" for warning in pulled.warnings)])
        return "its queries run, and all that they give can be stored"

    def planning(self) -> str:
        self.needs_database()
        settings = self.home.settings
        planning = settings.planning.model_copy(update=_HURRIED)
        home = replace(self.home, settings=settings.model_copy(update={"planning": planning}))
        vars(home)["db"] = self.home.db
        week = run_week(home, dry_run=True, pull=self._can_pull)
        day = run_day(home, dry_run=True, pull=self._can_pull)
        self._reports = {s.report.kind: s.report for s in (week.saved[0], *day.saved) if s.report}
        warnings = (warning for report in self._reports.values() for warning in report.warnings)
        if about_settings := next((w for w in warnings if w.startswith("calendar.")), None):
            raise Doubt(about_settings)
        return f"next week and today were planned with {planning.method}, and nothing was saved"

    def write_back(self) -> str:
        settings = self.home.settings
        if not settings.source.writes_back:
            return "none is set"
        if self._locked_out:
            raise Doubt("not tried, since another refused login might lock the account")
        destination = Destination(self.home)
        entries = {
            e.case.case_id: e for r in self._reports.values() for e in r.entries if e.status == "booked"
        }
        bookings = [booking_values(entry, settings.zone, destination.target) for entry in entries.values()]
        if destination.target.statement and not bookings:
            bookings = [self._nobodys_booking()]
        with destination.database.connect() as connection:
            tried = try_writing(connection, destination.target, bookings)
        if not destination.target.is_read_back and destination.target.read_back != "off":
            raise Doubt(
                "source.write_back.query isn't set, so a clerk's changes aren't seen, and may be overwritten"
            )
        if tried:
            return "a trial was accepted, and left nothing behind"
        return "its names were checked, but no write was tried"

    def pdfs(self) -> str:
        """Each kind of report is drawn for each role that gets it, since those use different templates."""
        home, warnings = self.home, []
        for kind in get_args(ReportKind):
            report = self._reports.get(kind) or self._empty_report(kind)
            groups = reversed(home.settings.mail.groups_for(kind).values())
            for audience in {group.role: group.audience for group in groups}.values():
                arguments = (report, audience, home.settings, home.folder)
                warnings += [*render_report(*arguments).warnings, *compose_email(*arguments).warnings]
        if warnings:
            raise Doubt(" ".join(dict.fromkeys(warnings)))
        return "a trial page was drawn for each report, with no character missing"

    def needs_database(self) -> None:
        if not self.has_database:
            raise Doubt("not tried, for want of the database")

    def _nobodys_booking(self) -> Booking:
        now = self.home.now()
        times = {"start": now, "expected_end": now, "date": now.date(), "time": now.time()}
        return dict.fromkeys(get_args(BookingField)) | times | {"case_id": "0", "status": "booked"}

    def _empty_report(self, kind: ReportKind) -> Report:
        now = self.home.now()
        period = now.date() if kind == "day" else monday_of(now.date())
        return Report(
            kind=kind,
            period=period,
            version=1,
            issued_at=now,
            blocks=(),
            entries=(),
            forecast=Forecast({}, {}),
        )


def _doubt_warnings(lines: list[str]) -> None:
    if warnings := [line.removeprefix("Warning: ") for line in lines if line.startswith("Warning: ")]:
        raise Doubt(" ".join(warnings))
