"""A random few weeks in a small hospital with every rule on. The oracle reads the export after each step."""

import datetime as dt
import json
import random
import re
from collections import Counter
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from unittest.mock import patch

from esp_ops.model.errors import InputError
from esp_ops.model.records import ClosureRecord, LeaveRecord, OnCallRecord, OutcomeRecord
from esp_ops.online.forecast import forecast
from esp_ops.schedule import gate
from esp_ops.store import cases
from esp_ops.store.imports import upsert
from esp_ops.workflows.coordinator.covering import cover_block, cover_case
from esp_ops.workflows.coordinator.moving import Destination, move
from esp_ops.workflows.coordinator.reordering import reorder, swap
from esp_ops.workflows.editions import Edition
from esp_ops.workflows.home import Home
from esp_ops.workflows.morning import run_day
from esp_ops.workflows.publishing import Published
from esp_ops.workflows.sync.exporting import export_schedule, export_waiting_list
from esp_ops.workflows.weekly import run_week
from tests.support import oracle
from tests.support.theatre import FRI, MON, SUN, THU, TUE, WED, Theatre, block, case, clock, emergency

DAY = dt.timedelta(days=1)
TIMETABLE = [
    block(MON, "08:00", "12:00", weekly=True, surgeon="S1"),
    block(MON, "12:00", "16:00", weekly=True, capabilities=("laser",)),
    block(MON, "08:00", "16:00", "T2", "URO", weekly=True, breaks=((clock("12:30"), clock("13:00")),)),
    block(TUE, weekly=True, max_cases=2),
    block(TUE, "08:00", "12:30", "T2", "URO", weekly=True, surgeon="S2"),
    block(TUE, "12:30", "17:00", "T3", "URO", weekly=True, capabilities=("laser",)),
    block(WED, "20:00", "08:00", weekly=True),
    block(THU, "08:00", "13:00", weekly=True, surgeon="S1", breaks=((clock("10:00"), clock("10:15")),)),
    block(FRI, "08:30", "16:00", "T2", "URO", weekly=True),
    block(SUN, "22:00", "07:00", "T2", "URO", weekly=True),
    *(block(day, "08:00", "18:00", "ER", weekly=True, emergency_only=True) for day in (MON, TUE, THU)),
]
STEPS = {
    "time_passes": 18,
    "weekly": 6,
    "morning": 8,
    "arrive": 8,
    "refer": 3,
    "amend": 5,
    "outcome": 12,
    "repeat_outcome": 2,
    "edit": 8,
    "move": 10,
    "swap": 5,
    "reorder": 4,
    "replace_block": 4,
    "absence": 5,
    "cover": 3,
    "rota": 2,
}
"""How often each is taken."""


@contextmanager
def without_printing():
    """The jobs decide and save as ever, but draw no PDFs, and simulate little for the chances in them."""
    brief = partial(forecast, scenarios=10)
    with (
        patch("esp_ops.workflows.publishing.publish", lambda home: Published()),
        patch("esp_ops.workflows.weekly.forecast", brief),
        patch("esp_ops.schedule.day_plan.forecast", brief),
    ):
        yield


class History:
    def __init__(self, folder, seed):
        self.rng = rng = random.Random(seed)
        self.settings = {
            "timezone": "Europe/London",
            "planning.method": rng.choice(("search", "first-fit", "first-fit")),
            "planning.effort": 0.01,
            "planning.running_order": rng.choice(("cheapest", "cheapest", "majors-first", "day-cases-first")),
            "planning.weeks_ahead": rng.choice((1, 1, 2, 3)),
            "planning.notice": rng.choice(({}, {}, {}, {"routine": 2})),
            "morning.confirm_cancellations": rng.random() < 0.25,
            "rules.turnover": rng.choice((0, 10, 15)),
            "rules.max_overrun": rng.choice((0, 60, 60)),
            "rules.max_cases": 5,
            "rules.children_first_under": 16,
            "rules.beds": {"ICU": 1, "W": [3, 3, 3, 3, 3, 2, 2]},
            "rules.equipment": {"robot": 1},
            "emergencies.rate": rng.choice((0, 1)),
            "emergencies.by_hour": [1] * 24,
            "emergencies.by_class": {"urgent": 1, "expedited": 1},
            "emergencies.by_specialty": {"GYN": 1, "URO": 1},
            "emergencies.rooms": rng.choice(({}, {"URO": ["T2", "T3"]})),
        }
        Home.create(folder, self.settings)
        self.t = Theatre(Home.open(folder)).at(MON, "05:00")
        self.records, self.outcomes, self.done, self.rows = {}, [], set(), {}
        self.timetable, self.log, self.counts = list(TIMETABLE), [], Counter()
        self.duties, self.leave, self.closures = {}, {}, {}
        self.colleagues, self.days, self.came_in = set(), {}, {}
        self.t.add("blocks", *self.timetable)
        self.rota()
        self.refer(30)
        self.take(self.first_week)

    def run(self, steps):
        try:
            for name in self.rng.choices(list(STEPS), list(STEPS.values()), k=steps):
                self.take(getattr(self, name))
        except Exception as error:
            error.add_note("\n".join([str(self.settings), *self.log]))
            raise
        finally:
            self.t.home.db.close()
        return self.counts

    @property
    def now(self):
        return self.t.home.now()

    def take(self, step):
        """A step returns True if it may give times. If it is refused, nothing may have changed."""
        self.log.append(f"{self.now:%a %d %H:%M} {step.__name__}")
        self.report = None
        self.note_who_is_in()
        try:
            gives_times, refused = step(), False
        except InputError as error:
            self.note(f"refused: {error}")
            gives_times, refused = False, True
            self.counts["refused by the gate"] += "would break a rule" in str(error)
        self.counts[step.__name__] += not refused
        if step == self.time_passes:
            return
        before, self.rows = self.rows, oracle.read(export_schedule(self.t.home, "json"))
        assert not refused or before == self.rows
        fresh = oracle.retimed({id_: row for id_, row in before.items() if row.status != "done"}, self.rows)
        assert gives_times or not fresh, f"{fresh} got new times"
        assert all(self.rows[id_].start >= self.now for id_ in fresh), f"one of {fresh} is in the past"
        self.nobody_is_in_two_places(fresh)
        self.no_case_is_lost()
        self.every_new_patient_has_a_bed()

    def note(self, text):
        self.log[-1] += f" {text}"

    def nobody_is_in_two_places(self, fresh):
        """New data can make a clash, which `check` must then name. No job or edit makes or leaves one."""
        robot_cases = [id_ for id_, record in self.records.items() if "robot" in record.needs]
        for what, ids in oracle.clashes(self.rows, self.now, fresh, robot_cases):
            if self.report and any(ids & set(breach.cases) for breach in self.report.breaches):
                self.counts["clashes that head a morning's report"] += 1
                continue
            assert not ids & fresh, f"{what}: {[self.rows[id_] for id_ in ids]}"
            today = all(self.rows[id_].start.date() <= self.now.date() for id_ in ids)
            assert not (self.report and today), f"the morning left {what}: {[self.rows[id_] for id_ in ids]}"
            assert any(ids & set(breach.cases) for breach in self.breaches()), f"unnamed {what}: {ids}"

    def every_new_patient_has_a_bed(self):
        """Whoever has just been given a day can still be admitted, and finds a bed on every night to come."""
        days = {id_: entry.block.day for id_, entry in self.t.entries().items()}
        counted = [id_ for id_, row in self.rows.items() if row.status != "to-confirm" and id_ in days]
        nights = {id_: oracle.nights(self.records[id_], days[id_]) for id_ in counted}
        today, taken = self.now.date(), Counter(night for own in nights.values() for night in own)
        for id_ in counted:
            record, row = self.records[id_], self.rows[id_]
            if record.kind == "elective" and row.status == "booked" and self.days.get(id_) != days[id_]:
                admission = days[id_] - record.nights_before * DAY
                came_in = self.came_in.get((id_, today), today)
                assert not record.nights_before or admission >= min(today, came_in), f"{row} is too late"
                for unit, night in (night for night in nights[id_] if night[1] >= today):
                    beds = self.settings["rules.beds"][unit]
                    beds = beds[night.weekday()] if isinstance(beds, list) else beds
                    assert taken[unit, night] <= beds, f"{row} has no bed in {unit} on {night}"
                self.counts["booked with nights before"] += bool(record.nights_before)
        self.days = days

    def note_who_is_in(self):
        """For each patient who is in hospital today ahead of an operation: the day on which they came in."""
        today = self.now.date()
        for id_, day in self.days.items():
            if (admission := day - self.records[id_].nights_before * DAY) < today <= day:
                self.came_in.setdefault((id_, today), admission)

    def breaches(self):
        with self.t.home.db.read() as tx:
            return gate.stored_breaches(tx, self.t.home.settings, self.now)

    def no_case_is_lost(self):
        waiting = [row["case_id"] for row in json.loads(export_waiting_list(self.t.home, "json"))]
        booked = [id_ for id_, row in self.rows.items() if row.status != "done"]
        with self.t.home.db.read() as tx:
            rest = cases.listed(tx, ("held", "withdrawn", "done")) + cases.listed(
                tx, ["waiting"], "emergency"
            )
        assert sorted([*waiting, *booked, *(listed.id for listed in rest)]) == sorted(self.records)
        assert {listed.id for listed in rest if listed.state == "done"} == self.done

    def sometimes(self, chance, *values, otherwise=""):
        return self.rng.choice(values) if self.rng.random() < chance else otherwise

    def details(self):
        return {
            "surgeon": self.sometimes(0.6, "S1", "S2", "S3"),
            "second_surgeon": self.sometimes(0.08, "S2", "S5"),
            "patient_id": self.sometimes(0.3, "X1", "X2", "X3"),
            "needs": self.sometimes(0.35, ("robot",), ("robot",), ("laser",), otherwise=()),
            "icu_days": self.sometimes(0.1, 1, 2, otherwise=0),
        }

    def elective(self, id_):
        minutes = self.rng.choice((25, 47, 60, 90, 123, 180, 250))
        return case(
            id_,
            minutes,
            self.rng.choice(("GYN", "URO")),
            duration_sd=self.rng.choice((1, minutes / 4)),
            position=self.sometimes(0.2, "first", "last"),
            birth_date=self.sometimes(0.1, dt.date(2020, 1, 1), dt.date(2011, 1, 19), otherwise=None),
            ward="W",
            stay_days=self.sometimes(0.2, 1, 3, otherwise=0),
            nights_before=self.sometimes(0.2, 1, 1, 2, otherwise=0),
            **self.details(),
        )

    def some_case(self, near=0.75):
        """Mostly one that is booked within a day of now."""
        close = [id_ for id_, row in self.rows.items() if abs(row.start - self.now) < DAY]
        pool = (self.rng.random() < near and close) or (self.rng.random() < 0.7 and list(self.rows))
        id_ = self.rng.choice(pool or list(self.records))
        self.note(id_)
        return id_

    def some_day(self):
        day = self.now.date() + self.rng.choice((-8, -1, 0, 0, 0, 0, 1, 1, 2, 3, 6, 7, 8)) * DAY
        self.note(f"{day:%a %d}")
        return day

    def time_passes(self):
        if self.rng.random() < 0.55:
            self.t.home.fixed_now = self.now + dt.timedelta(minutes=self.rng.choice((25, 70, 130, 200)))
        else:
            ahead = self.rng.choice((1, 1, 1, 2, 7 - self.now.weekday(), 7 - self.now.weekday()))
            self.t.at(self.now.date() + ahead * DAY, self.rng.choice(("06:00", "06:00", "09:10", "12:00")))

    def refer(self, count=4):
        new = [self.elective(f"C{len(self.records) + n}") for n in range(count)]
        self.records |= {record.case_id: record for record in new}
        self.t.add("waiting-list", *new)

    def amend(self):
        old = self.records[self.some_case()]
        if old.kind == "elective" and old.case_id not in self.done:
            name = self.rng.choice(
                ("duration_min", "duration_min", "surgeon", "needs", "position", "patient_id")
            )
            change = self.sometimes(0.1, {"ready": not old.ready}) or {name: getattr(self.elective(""), name)}
            self.note(str(change))
            self.records[old.case_id] = replace(old, **change)
            self.t.add("waiting-list", self.records[old.case_id])

    def arrive(self):
        soon = (self.now + dt.timedelta(minutes=self.rng.choice((20, 135, 300)))).time()
        latest = self.sometimes(0.3, soon, otherwise=None)
        new = emergency(
            f"E{len(self.records)}", self.rng.choice((43, 90, 300)), self.now.date(), latest_start=latest
        )
        self.records[new.case_id] = new = replace(
            new,
            specialty=self.sometimes(0.8, "GYN", "GYN", "URO", "URO", "VASC"),
            urgency=self.sometimes(0.7, "immediate", "urgent", "P1a", "expedited", "expedited"),
            arrived_at=self.sometimes(0.5, self.now - dt.timedelta(minutes=20), otherwise=None),
            **self.details() | {"surgeon": self.sometimes(0.3, "S1", "S2", "S3")},
        )
        self.note(f"{new.case_id} {new.duration_min} {new.specialty} {new.urgency} by {latest}")
        self.note(f"{new.surgeon} {new.needs}")
        self.t.add("emergencies", new)
        return self.morning()

    def morning(self):
        saved = run_day(self.t.home).saved[0]
        self.report = saved.report if saved.is_new else None
        if self.report:
            self.note(f"{[str(breach) for breach in self.report.breaches] or ''}")
            self.counts.update(f"breach of {breach.rule}" for breach in self.report.breaches)
            self.every_emergency_is_in_sight()
            self.today_is_staffed_and_open()
        assert not run_day(self.t.home).saved[0].is_new
        if self.report:
            self.a_rerun_takes_nobody_more_off()
        return True

    def a_rerun_takes_nobody_more_off(self):
        """As after an import that has no bearing on the day. It may do so to help an emergency."""

        def going_ahead(report):
            return sum(e.case.kind == "elective" and e.status != "to-confirm" for e in report.entries)

        def unhelped(report):
            return len(report.unplaced), len(report.late), len(report.teamless)

        with patch.object(Edition, "is_current", return_value=False):
            before, again = self.report, run_day(self.t.home).saved[0]
        if again.is_new:
            self.report = again.report
            assert going_ahead(self.report) >= going_ahead(before) or unhelped(self.report) < unhelped(before)
            self.counts["reruns with nothing new that made a new report"] += 1

    def every_emergency_is_in_sight(self):
        report = self.report
        shown = [*(e.case for e in report.entries), *report.unplaced, *(w.case for w in report.deferred)]
        named = {record.case_id for record in shown} | set(re.findall(r"\w+", " ".join(report.warnings)))
        with self.t.home.db.read() as tx:
            assert {
                listed.id for listed in cases.listed(tx, ("waiting", "booked", "held"), "emergency")
            } <= named
        assert all(self.t.moment(w.day, "00:00") < report.deadlines[w.case.case_id] for w in report.deferred)
        self.counts["left for a later day"] += len(report.deferred)

    def today_is_staffed_and_open(self):
        """Of the cases to come that the report doesn't name as breaking a rule."""
        today = {e.case.case_id for e in self.report.entries if e.block.day == self.now.date()}
        today -= {id_ for breach in self.report.breaches for id_ in breach.cases}
        for row in oracle.read(export_schedule(self.t.home, "json")).values():
            if row.case_id not in today or row.status != "booked" or row.start < self.now:
                continue
            closed = [c for c in self.closures.values() if c.room in ("", row.room)]
            ends = row.start, row.end - dt.timedelta(minutes=1)
            closed = [c for c in closed if c.start or c.end or c.date == row.start.date()]
            assert not any(oracle.during(c, time) for c in closed for time in ends), f"{row}'s room is closed"
            away = [x for x in self.leave.values() if x.surgeon == row.surgeon]
            assert not any(oracle.during(x, row.start) for x in away), f"{row}'s surgeon is away"
            record = self.records[row.case_id]
            if record.kind == "emergency":
                lists = [b for b in self.timetable if record.specialty in ("", b.specialty)]
                teams = oracle.teams(record, row.start, lists, self.duties.values(), self.leave.values())
                teams |= self.colleagues
                teamless = row.case_id in self.report.teamless
                assert row.surgeon in teams or (teamless and not row.surgeon), f"{row} needs one of {teams}"
                self.counts["emergencies with no team" if teamless else "emergencies with a team"] += 1

    def first_week(self):
        return self.weekly(MON)

    def weekly(self, day=None):
        day = day or self.sometimes(0.6, *(self.now.date() + n * DAY for n in (0, 0, 7, 14)), otherwise=None)
        self.note(f"{day}")
        run_week(self.t.home, day, afresh=self.rng.random() < 0.15)
        assert not any(saved.is_new for saved in run_week(self.t.home, day).saved)
        return True

    def outcome(self):
        """On time, late, or out of order; with both times, one, a date, or nothing."""
        overdue = [id_ for id_, row in self.rows.items() if row.status != "done" and row.start < self.now]
        id_ = self.rng.choice(overdue) if overdue and self.rng.random() < 0.8 else self.some_case()
        status = self.rng.choice(("started", "done", "done", "cancelled", "no-show"))
        planned = self.rows[id_].start if id_ in self.rows else self.now - DAY
        start = min(planned + dt.timedelta(minutes=self.rng.choice((-10, 0, 20, 90))), self.now)
        end = min(start + dt.timedelta(minutes=self.rng.choice((30, 100, 280))), self.now)
        when = self.rng.choice(
            (
                {},
                {"date": start.date()},
                *[{"started_at": start, "ended_at": end if status == "done" else None}] * 3,
            )
        )
        self.outcomes.append(OutcomeRecord(case_id=id_, status=status, **when))
        self.note(f"{id_} {status} {', '.join(f'{value:%d %H:%M}' for value in when.values() if value)}")
        self.t.add("outcomes", self.outcomes[-1])
        self.done |= {id_} if status == "done" else set()

    def repeat_outcome(self):
        self.t.add("outcomes", *self.outcomes)
        assert oracle.read(export_schedule(self.t.home, "json")) == self.rows

    def edit(self):
        doubtful = [id_ for id_, row in self.rows.items() if row.status == "to-confirm"]
        if doubtful and self.rng.random() < 0.7:
            id_, name = self.rng.choice(doubtful), self.rng.choice(("pin", "pin", "confirm"))
        else:
            id_ = self.some_case(near=0.4)
            name = self.rng.choice(("pin", "pin", "unpin", "cancel", "cancel", "hold", "withdraw", "release"))
        self.note(f"{name} {id_}")
        getattr(self.t.editor, name)(id_)
        assert self.t.explain(id_)
        return name == "pin"

    def move(self):
        id_, day = self.some_case(near=0.3), self.some_day()
        own = [
            b for b in self.timetable if b.specialty == self.records[id_].specialty and not b.emergency_only
        ]
        chosen = self.rng.choice([b for b in own if b.weekday == day.weekday()] or own or self.timetable)
        day += (chosen.weekday - day.weekday()) % 7 * DAY
        time = self.sometimes(0.3, chosen.start, clock("10:00"), clock("13:07"), otherwise=None)
        self.note(f"{chosen.block_id} {day} {time}")
        move(self.t.editor, id_, Destination(day, chosen.block_id, time), bump=self.rng.random() < 0.6)
        return True

    def to_come(self):
        return [row for row in self.rows.values() if row.kind == "elective" and row.end > self.now]

    def swap(self):
        one = self.rng.choice(self.to_come()).case_id if self.to_come() else self.some_case()
        alike = [
            r.case_id
            for r in self.to_come()
            if self.records[r.case_id].specialty == self.records[one].specialty
        ]
        other = self.rng.choice(alike or [one])
        self.note(f"{one} {other}")
        swap(self.t.editor, one, other)
        return True

    def reorder(self):
        first = self.rng.choice(self.to_come()[:12]) if self.to_come() else None
        ids = [
            row.case_id
            for row in self.to_come()
            if row.room == first.room and abs(row.start - first.start) < dt.timedelta(hours=4)
        ]
        self.rng.shuffle(ids)
        self.note(str(ids))
        reorder(self.t.editor, ids)
        return True

    def replace_block(self):
        """The whole timetable is imported again, with one block shifted, renamed, handed over or gone."""
        index = self.rng.randrange(len(self.timetable))
        old, hours = self.timetable[index], dt.timedelta(minutes=self.rng.choice((-60, 30, 60)))
        start, end = ((dt.datetime.combine(MON, time) + hours).time() for time in (old.start, old.end))
        change = self.rng.choice(
            (
                {"start": start, "end": end},
                {"start": start, "block_id": f"{old.block_id}+"},
                {"end": end},
                {"room": "T4"},
                {"surgeon": self.rng.choice(("", "S1", "S3"))},
                {"specialty": "URO", "block_id": f"{old.block_id}+"},
                None,
            )
        )
        self.note(f"{old.block_id} {change}")
        timetable = [*self.timetable[:index], *([replace(old, **change)] if change else [])]
        timetable += self.timetable[index + 1 :]
        self.t.change(lambda tx, actor: upsert(tx, actor, "blocks", timetable, remove_others=True))
        self.timetable = timetable

    def absence(self):
        when = dict.fromkeys(("date", "until"), self.some_day())
        start, end = self.sometimes(0.6, ("10:50", None), (None, "11:00"), ("12:00", "14:00")) or (None, None)
        when |= {"start": start and clock(start), "end": end and clock(end)}
        if self.rng.random() < 0.5:
            new = LeaveRecord(
                surgeon=self.rng.choice(("S1", "S2")), covered_by=self.sometimes(0.4, "S3", "S4"), **when
            )
            self.leave[new.surgeon, new.date, new.start] = new
            self.t.add("leave", new)
        else:
            new = ClosureRecord(room=self.rng.choice(("", "T1", "T2")), **when)
            self.closures[new.room, new.date, new.start] = new
            self.t.add("closures", new)
        self.note(str(new))

    def cover(self):
        colleague = self.sometimes(0.8, "S2", "S3", "S4")
        if self.rng.random() < 0.4:
            cover_case(self.t.editor, self.some_case(), colleague)
        else:
            chosen = self.rng.choice([b for b in self.timetable if b.surgeon] or self.timetable)
            day = self.now.date() + (chosen.weekday - self.now.weekday()) % 7 * DAY
            since = self.sometimes(0.3, clock("10:00"), otherwise=None)
            self.note(f"{chosen.block_id} {day} {since}")
            cover_block(self.t.editor, day, chosen.block_id, since, colleague)
            self.colleagues.add(colleague)
        self.note(colleague)

    def rota(self):
        """Some of the week's day and night duties get a surgeon, or another one."""
        new = {}
        for _ in range(8):
            specialty, weekday = self.rng.choice(("GYN", "URO")), self.rng.randrange(7)
            start, end = map(clock, self.rng.choice((("08:00", "15:00"), ("15:00", "08:00"))))
            surgeon = self.rng.choice(("S1", "S2", "S3", "S5"))
            new[specialty, weekday, start] = OnCallRecord(
                specialty=specialty, surgeon=surgeon, weekday=weekday, start=start, end=end
            )
        self.duties |= new
        self.t.add("on-call", *new.values())
