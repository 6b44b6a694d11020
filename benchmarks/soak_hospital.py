"""For the soak: a hospital of three rooms with its own database and a clerk, and what must hold of it."""

import datetime as dt
import random
import re
from collections import Counter
from pathlib import Path

from pypdf import PdfReader

from esp_ops.model.schedule import LIVE, OPEN, monday_of
from esp_ops.schedule import gate
from esp_ops.store import audit, bookings, cases, versions
from esp_ops.workflows.home import Home
from tests.support.hospital_database import HospitalDatabase
from tests.support.smtp import Smtp
from tests.support.theatre import NURSE, WHEN, Theatre, mailing

SURGEON = "orthopaedics@example.org"
_ROOMS = {"Theatre 1": "Urology", "Theatre 2": "Urology", "Theatre 3": "Orthopaedics"}
_FIRST_ID = 70001
"""Five digits, so that no other number in a PDF is taken for a case's."""


class Hospital:
    def __init__(self, folder: Path, chosen: dict, source_url: str, smtp: Smtp, rng: random.Random) -> None:
        self.pas, self.smtp, self.rng = HospitalDatabase(source_url), smtp, rng
        self.pas.sql("TRUNCATE pas.person, pas.session CASCADE")
        group = {"recipients": [SURGEON], "specialty": "Orthopaedics", "reports": ["week"]}
        chosen = chosen | self.pas.settings() | mailing(smtp) | {"mail.groups": {"orthopaedics": group}}
        Home.create(folder, {"timezone": "Europe/London", **chosen})
        self.home = Home.open(folder, WHEN["run-week"])
        self.home.start_database()
        self.referred = 0
        self.clerks_changes = Counter[tuple[str, str]]()
        """What the audit trail should come to hold, as (action, case id)."""
        self._moved: dict[str, dt.datetime] = {}
        self._deleted: set[str] = set()

    # What happens between jobs, all of it in the hospital's database.

    def prepare(self, job: str, week: int) -> None:
        now = WHEN[job] + dt.timedelta(weeks=week)
        self.home.fixed_now, self.kind = now, job.removeprefix("run-")
        self.period = monday_of(now.date()) + dt.timedelta(weeks=job == "run-week")
        self._moved, self._deleted = {}, set()
        if job == "run-week":
            self._operate(now)
            self._open_sessions(week)
            for number in range(9):
                self._refer(list(_ROOMS.values())[number % 3], 3, now)
        else:
            self._clerk()
            self._refer("Urology", 0, now - dt.timedelta(hours=1))

    def _refer(self, specialty: str, urgency: int, when: dt.datetime) -> None:
        number, self.referred = _FIRST_ID + self.referred, self.referred + 1
        self.pas.refer(number, urgency, when)
        self.pas.sql(
            "UPDATE pas.referral SET service = %s, knife_time = %s WHERE ref_no = %s",
            *(specialty, dt.timedelta(minutes=self.rng.randrange(60, 120, 10)), number),
        )

    def _open_sessions(self, week: int) -> None:
        """Monday's in each room, and a short one on Friday, which first-fit leaves to the clerk."""
        sessions = [(room, specialty, 0, 14) for room, specialty in _ROOMS.items()]
        sessions += [("Theatre 1", "Urology", 4, 12)]
        for number, (room, specialty, weekday, closes) in enumerate(sessions):
            day = self.period + dt.timedelta(days=weekday)
            hours = (dt.datetime.combine(day, dt.time(hour)) for hour in (8, closes))
            self.pas.sql(
                "INSERT INTO pas.session VALUES (%s, %s, %s, %s, %s)",
                10 * week + number,
                room,
                specialty,
                *hours,
            )

    def _operate(self, now: dt.datetime) -> None:
        self.pas.sql(
            "INSERT INTO pas.theatre_visit SELECT ref_no, tci_at::date, 'OPD', tci_at, finish_at"
            " FROM theatre.planned_time WHERE state = 'booked' AND finish_at < %s",
            now,
        )

    def _clerk(self) -> None:
        """Moves one of today's cases to Friday, and deletes another's booking."""
        rows = self.pas.sql(
            "SELECT ref_no FROM theatre.planned_time JOIN pas.referral USING (ref_no)"
            " WHERE service = 'Urology' AND tci_at::date = %s ORDER BY ref_no",
            self.period,
        )
        (moved,), (deleted,) = self.rng.sample(rows, 2)
        friday = dt.datetime.combine(self.period + dt.timedelta(days=4), dt.time(10))
        self.pas.sql(
            "UPDATE theatre.planned_time SET suite = 'Theatre 1', tci_at = %s WHERE ref_no = %s",
            friday,
            moved,
        )
        self.pas.sql("DELETE FROM theatre.planned_time WHERE ref_no = %s", deleted)
        self._moved, self._deleted = {str(moved): friday}, {str(deleted)}
        self.clerks_changes.update([("move", str(moved)), ("pin", str(moved)), ("cancel", str(deleted))])

    # What must hold.

    def check_whole(self) -> None:
        """After any fault: a job's bookings are saved with the list that shows them, or not at all."""
        Theatre(self.home).booked_once()
        with self.home.db.read() as tx:
            version = versions.latest(tx, self.kind, self.period)
            report = version and versions.report(tx, version.id)
            trail = [e for e in audit.events(tx, last=200) if e.at == self.home.now() and e.case_id]
            written = {event.case_id for event in trail if event.who == f"run-{self.kind}"}
            stored = self._listed(tx)
        if report is None:
            assert not written, f"bookings of {written} were saved without their list"
            return
        listed = {e.case.case_id: self._place(e) for e in report.entries}
        # A list from stored data is behind until the clerk's changes have been planned around.
        behind = {event.case_id for event in trail if event.who != f"run-{self.kind}"} if report.stale else ()
        differing = {id_ for id_, _ in listed.items() ^ stored.items()}.difference(behind)
        assert not differing, f"the saved list and the bookings differ in {differing}"
        for path in self.home.reports.glob(f"{self.kind}-{self.period}*.pdf"):
            assert PdfReader(path).pages, f"{path} is half written"

    def check_agreed(self) -> None:
        """After a job has succeeded: our store, the hospital's database and the last mail say the same."""
        self.check_whole()
        with self.home.db.read() as tx:
            ours = {e.case.case_id: self._place(e) for e in bookings.entries(tx, statuses=OPEN)}
            known = cases.listed(tx, ("waiting", "booked", "done"))
            followed = Counter(
                (e.action, e.case_id)
                for e in audit.events(tx)
                if e.who == "hospital's database" and e.case_id
            )
            report = versions.report(tx, versions.latest(tx, self.kind, self.period).id)
            assert not gate.stored_breaches(tx, self.home.settings, self.home.now())
        rows = self.pas.sql(
            "SELECT ref_no::text, suite, tci_at FROM theatre.planned_time"
            " WHERE tci_at IS NOT NULL AND state <> 'done'"
        )
        assert {id_: (room, start) for id_, room, start in rows} == ours, "the two databases differ"
        assert len(known) == self.referred, "a case was lost"
        assert all(case.state != "waiting" for case in known if case.record.kind == "emergency")
        assert followed == self.clerks_changes, (
            f"{followed - self.clerks_changes}, {self.clerks_changes - followed}"
        )
        assert all(ours[id_][1] == start for id_, start in self._moved.items()), "a clerk's move was undone"
        assert not self._deleted & ours.keys(), "a clerk's deletion was undone"
        assert not report.stale
        self._check_mailed(NURSE, report, report.entries)
        if self.kind == "week":
            self._check_mailed(
                SURGEON, report, [e for e in report.entries if e.case.specialty == "Orthopaedics"]
            )

    def _check_mailed(self, address: str, report, entries) -> None:
        assert self.smtp.pdf_names(address)[-1] == f"{self.kind}-{self.period}-v{report.version}"
        text = self.smtp.to(address)[-1].pdf_text()
        for entry in entries:
            at = f"{self._place(entry)[1]:%H:%M}"
            assert re.search(rf"(?s){at}.{{0,200}}{entry.case.case_id}", text), (
                f"{entry.case.case_id} at {at}"
            )

    def count_messages(self) -> tuple[int, int]:
        """The lists that were mailed, and the repeats, having checked their order and their Message-IDs."""
        lists = repeats = 0
        for address in (NURSE, SURGEON):
            names = self.smtp.pdf_names(address)
            ids = [got.message["Message-ID"] for got in self.smtp.to(address) if got.pdfs]
            assert len(set(zip(names, ids, strict=True))) == len(set(names)), "a repeat had a new Message-ID"
            newest: dict[str, int] = {}
            for period, _, number in (name.rpartition("-v") for name in names):
                assert int(number) >= newest.get(period, 0), "a list followed its replacement"
                newest[period] = int(number)
            lists, repeats = lists + len(set(names)), repeats + len(names) - len(set(names))
        return lists, repeats

    def _listed(self, tx) -> dict[str, tuple[str, dt.datetime]]:
        last = self.period + dt.timedelta(days=6 * (self.kind == "week"))
        return {e.case.case_id: self._place(e) for e in bookings.entries(tx, self.period, last, LIVE)}

    def _place(self, entry) -> tuple[str, dt.datetime]:
        return entry.block.room, entry.start.astimezone(self.home.settings.zone).replace(tzinfo=None)
