"""A small made-up hospital for tests of the jobs. Its week begins on Monday 11 January 2027."""

import datetime as dt

from esp_ops.model.records import BlockRecord, CaseRecord, OutcomeRecord
from esp_ops.model.schedule import LIVE
from esp_ops.store import bookings, cases
from esp_ops.store.audit import Actor
from esp_ops.store.imports import upsert
from esp_ops.workflows.coordinator.edits import Editor
from esp_ops.workflows.coordinator.explain import explain
from esp_ops.workflows.morning import run_day
from esp_ops.workflows.weekly import run_week

MON, TUE, WED, THU, FRI, SAT, SUN = (dt.date(2027, 1, 11 + n) for n in range(7))
WEEK = dt.timedelta(days=7)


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
        with self.home.db.write() as tx:
            upsert(tx, Actor("clerk", self.home.now()), kind, list(records))
        return self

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

    def entries(self):
        with self.home.db.read() as tx:
            return {entry.case.case_id: entry for entry in bookings.entries(tx, statuses=LIVE)}

    def booked(self):
        """Each live booking as "Mon T1 08:00", by case id."""
        starts = {id_: (e.start.astimezone(self.zone), e.block.room) for id_, e in self.entries().items()}
        return {id_: f"{start:%a} {room} {start:%H:%M}" for id_, (start, room) in starts.items()}

    def days(self):
        return {id_: entry.block.day for id_, entry in self.entries().items()}

    def listed(self, id_):
        with self.home.db.read() as tx:
            return cases.get(tx, id_)

    def explain(self, id_):
        return "\n".join(explain(self.home, id_))


def kinds(report):
    return {change.case.case_id: change.kind for change in report.changes}


def left_out(report):
    return {line.case_id: line for line in report.unbooked}
