"""The made-up hospital that tests build on a home. Its week begins on Monday 11 January 2027."""

import datetime as dt
from collections import Counter

from esp_ops.model.records import BlockRecord, CaseRecord, OutcomeRecord
from esp_ops.model.schedule import LIVE, OPEN, DatedBlock, Entry, minutes_after
from esp_ops.store import bookings, cases, transitions
from esp_ops.store.audit import Actor
from esp_ops.store.imports import upsert
from esp_ops.workflows.coordinator.edits import Editor
from esp_ops.workflows.coordinator.explain import explain
from esp_ops.workflows.morning import run_day
from esp_ops.workflows.sync.importing import import_file
from esp_ops.workflows.weekly import run_week
from tests.support import cli

MON, TUE, WED, THU, FRI, SAT, SUN = (dt.date(2027, 1, 11 + n) for n in range(7))
WEEK = dt.timedelta(days=7)
WHEN = {"run-week": dt.datetime(2027, 1, 7, 14), "run-day": dt.datetime(2027, 1, 11, 6)}
"""When each job first runs for that week."""

CASES = ["C1", "C2", "C3"]
"""The waiting list of a `stocked` home."""
NURSE, ADMIN = "nurse@example.org", "it@example.org"
FIRST_FIT = {"planning.method": "first-fit"}


def mailing(smtp):
    """Settings that plan quickly, and mail the lists to NURSE and failures to ADMIN."""
    return FIRST_FIT | smtp.settings(NURSE) | {"mail.administrators": [ADMIN]}


def clock(text):
    return dt.time.fromisoformat(text)


def block(day=MON, start="08:00", end="16:00", room="T1", specialty="GYN", weekly=False, **more):
    when = {"weekday": day.weekday()} if weekly else {"date": day}
    more.setdefault("block_id", f"{room}-{day:%a}-{start}")
    return BlockRecord(specialty=specialty, start=clock(start), end=clock(end), room=room, **when, **more)


def case(id_, minutes=100, specialty="GYN", **more):
    more = {"listed_on": dt.date(2026, 11, 2), "duration_sd": 1, **more}
    return CaseRecord(case_id=id_, specialty=specialty, duration_min=minutes, **more)


def emergency(id_, minutes=60, day=MON, **more):
    return CaseRecord(case_id=id_, kind="emergency", date=day, duration_min=minutes, duration_sd=1, **more)


class Theatre:
    def __init__(self, home):
        self.home, self.zone = home, home.settings.zone
        self.editor = Editor(home, "coordinator", "a test")

    def add(self, kind, *records):
        return self.change(upsert, kind, list(records), by="clerk")

    def load(self, kind, text):
        """Import the text as a CSV file."""
        path = self.home.folder / f"{kind}.csv"
        path.write_text(text)
        import_file(self.home, kind, path)
        path.unlink()
        return self

    def change(self, transition, *arguments, by="coordinator"):
        """Apply a function of the store directly."""
        with self.home.db.write() as tx:
            transition(tx, Actor(by, self.home.now()), *arguments)
        return self

    def book(self, id_, start, room="Theatre 1", minutes=60, status="booked"):
        """Book the case at this hospital time with no planner or rule, in a block from 08:00 to 16:00."""
        start = dt.datetime.fromisoformat(start).replace(tzinfo=self.zone)
        day = start.date()
        hours = {"start": self.moment(day, "08:00"), "end": self.moment(day, "16:00")}
        entry = Entry(
            case=self.listed(id_).record,
            block=DatedBlock(key=f"{room}@{day}", day=day, specialty="Urology", room=room, **hours),
            start=start,
            expected_end=minutes_after(start, minutes),
            minutes=minutes,
            status=status,
        )
        return self.change(transitions.book, entry, by="planner")

    def with_(self, blocks, waiting):
        return self.add("blocks", *blocks).add("waiting-list", *waiting)

    def at(self, day, time):
        self.home.fixed_now = self.moment(day, time)
        return self

    def moment(self, day, time):
        return dt.datetime.combine(day, clock(time), self.zone)

    def outcome(self, id_, status, start=None, end=None, day=MON):
        times = {"started_at": start and self.moment(day, start), "ended_at": end and self.moment(day, end)}
        return self.add("outcomes", OutcomeRecord(case_id=id_, status=status, **times))

    def week(self, day=MON, **options):
        """Run the weekly job, and return the current report."""
        self.last = run_week(self.home, day, **options).saved[0]
        return self.last.report

    def day(self, day=MON, time="06:00", **options):
        self.last = run_day(self.at(day, time).home, **options).saved[0]
        return self.last.report

    def run(self, *arguments, expect=0):
        """Run the command line on this home at its time, assert the exit code, and return both streams."""
        now = self.home.now().isoformat()
        return cli.run("--home", self.home.folder, "--now", now, *arguments, expect=expect)

    def entries(self):
        with self.home.db.read() as tx:
            return {entry.case.case_id: entry for entry in bookings.entries(tx, statuses=LIVE)}

    def booked(self):
        """Each live booking as "Mon T1 08:00", by case id."""
        starts = {id_: (e.start.astimezone(self.zone), e.block.room) for id_, e in self.entries().items()}
        return {id_: f"{start:%a} {room} {start:%H:%M}" for id_, (start, room) in starts.items()}

    def booked_once(self):
        """The booked cases' ids, having checked that each has one open booking and no other case has any."""
        with self.home.db.read() as tx:
            ids = [listed.id for listed in cases.listed(tx, ["booked"])]
            assert Counter(e.case.case_id for e in bookings.entries(tx, statuses=OPEN)) == Counter(ids)
        return ids

    def days(self):
        return {id_: entry.block.day for id_, entry in self.entries().items()}

    def listed(self, id_):
        with self.home.db.read() as tx:
            return cases.get(tx, id_)

    def explain(self, id_):
        return "\n".join(explain(self.home, id_))


def stocked(home):
    """The home with the least that gives both jobs work: CASES, a Monday block they fit, and emergency E1."""
    rows = [f"{id_},Urology,Demo Patient {id_},Ward {'AAB'[n]},60" for n, id_ in enumerate(CASES)]
    t = Theatre(home)
    t.load("waiting-list", "\n".join(["case_id,specialty,patient_name,ward,duration_min", *rows]))
    t.load("blocks", "specialty,weekday,start,end,room\nUrology,Monday,08:00,16:00,Theatre 1")
    t.load("emergencies", f"case_id,date,patient_name,duration_min\nE1,{MON},Demo Patient E1,45")
    return home


def kinds(report):
    return {change.case.case_id: change.kind for change in report.changes}


def left_out(report):
    return {line.case_id: line for line in report.unbooked}
