"""Imports, jobs, edits and outcomes in random order never lose or double a case."""

import datetime as dt
import shutil
import tempfile
from collections import Counter
from contextlib import suppress
from pathlib import Path

from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule, run_state_machine_as_test

from esp_ops.model.errors import InputError
from esp_ops.model.records import ClosureRecord, LeaveRecord, OutcomeRecord
from esp_ops.model.schedule import OPEN
from esp_ops.store import bookings, cases
from esp_ops.workflows import publishing
from esp_ops.workflows.coordinator.moving import Destination, move
from esp_ops.workflows.home import Home
from tests.support.theatre import MON, THU, TUE, WED, Theatre, block, case, clock, emergency

ELECTIVES = [f"C{n}" for n in range(12)]
IDS = st.sampled_from([*ELECTIVES, "E0", "E1", "E2"])
AHEAD = st.integers(0, 8).map(lambda days: dt.timedelta(days=days))
BLOCKS = [
    block(MON, weekly=True),
    block(MON, "08:00", "12:00", "T2", weekly=True, surgeon="S1"),
    block(TUE, weekly=True, max_cases=2),
    block(WED, "20:00", "08:00", weekly=True),
    block(THU, "08:30", "13:00", weekly=True),
]
DETAILS = st.fixed_dictionaries(
    {
        "minutes": st.sampled_from([40, 120, 260, 900]),
        "surgeon": st.sampled_from(["", "S1", "S2"]),
        "patient_id": st.sampled_from(["", "", "X1"]),
        "position": st.sampled_from(["", "", "first", "last"]),
        "ready": st.sampled_from([True, True, False]),
        "icu_days": st.sampled_from([0, 0, 2]),
    }
)


class Hospital(RuleBasedStateMachine):
    @initialize(confirm=st.booleans())
    def open(self, confirm):
        self.folder = Path(tempfile.mkdtemp())
        chosen = {"timezone": "Europe/London", "planning.effort": 0.02, "rules.turnover": 10}
        Home.create(
            self.folder, chosen | {"morning.confirm_cancellations": confirm, "rules.beds": {"ICU": 1}}
        )
        self.t = Theatre(Home.open(self.folder)).at(MON, "05:00")
        self.t.with_(BLOCKS, [case(id_, 150, duration_sd=30) for id_ in ELECTIVES]).week()
        self.known, self.done = set(ELECTIVES), set()

    def teardown(self):
        if hasattr(self, "t"):
            self.t.home.db.close()
            shutil.rmtree(self.folder)

    @property
    def now(self):
        return self.t.home.now()

    @rule(hours=st.sampled_from([1, 4, 7, 24]))
    def time_passes(self, hours):
        self.t.home.fixed_now = self.now + dt.timedelta(hours=hours)

    @rule(id_=st.sampled_from(ELECTIVES), details=DETAILS)
    def amend(self, id_, details):
        self.t.add("waiting-list", case(id_, **details))

    @rule(
        n=st.integers(0, 2),
        minutes=st.sampled_from([60, 300]),
        latest=st.sampled_from([None, clock("10:00")]),
    )
    def arrive(self, n, minutes, latest):
        with suppress(InputError):
            self.t.add("emergencies", emergency(f"E{n}", minutes, self.now.date(), latest_start=latest))
            self.known.add(f"E{n}")
        self.morning()

    @rule(ahead=AHEAD, leave=st.booleans())
    def lose_a_day(self, ahead, leave):
        days = {"date": self.now.date() + ahead, "until": self.now.date() + ahead}
        self.t.add(
            *(("leave", LeaveRecord(surgeon="S1", **days)) if leave else ("closures", ClosureRecord(**days)))
        )

    @rule(ahead=AHEAD, afresh=st.booleans())
    def weekly(self, ahead, afresh):
        self.t.week(self.now.date() + ahead, afresh=afresh)
        self.check_rerun(lambda: self.t.week(self.now.date() + ahead))

    @rule()
    def morning(self):
        report = self.t.day(self.now.date(), f"{self.now:%H:%M}")
        for id_ in self.known - set(ELECTIVES):
            listed = self.t.listed(id_)
            if listed.state == "waiting" and listed.record.date == self.now.date():
                assert id_ in {record.case_id for record in report.unplaced}
        self.check_rerun(lambda: self.t.day(self.now.date(), f"{self.now:%H:%M}"))

    def check_rerun(self, run):
        before = self.t.entries()
        run()
        assert (self.t.last.is_new, self.t.entries()) == (False, before)

    @rule(id_=IDS, edit=st.sampled_from(["pin", "unpin", "cancel", "confirm", "hold", "withdraw", "release"]))
    def edit(self, id_, edit):
        with suppress(InputError):
            getattr(self.t.editor, edit)(id_)
            assert self.t.explain(id_)

    @rule(id_=IDS, ahead=AHEAD, time=st.sampled_from([None, clock("09:00")]), bump=st.booleans())
    def move(self, id_, ahead, time, bump):
        with suppress(InputError):
            move(self.t.editor, id_, Destination(self.now.date() + ahead, "T1", time), bump=bump)

    @rule(id_=IDS, status=st.sampled_from(["started", "done", "cancelled", "no-show"]), timed=st.booleans())
    def outcome(self, id_, status, timed):
        started = self.now - dt.timedelta(minutes=50) if timed else None
        ended = self.now if timed and status == "done" else None
        if id_ in self.known:
            self.t.add(
                "outcomes", OutcomeRecord(case_id=id_, status=status, started_at=started, ended_at=ended)
            )
            self.done |= {id_} if status == "done" else set()

    @invariant()
    def every_case_is_in_exactly_one_state(self):
        with self.t.home.db.read() as tx:
            states = {
                s: [c.id for c in cases.listed(tx, [s])]
                for s in ("waiting", "booked", "held", "withdrawn", "done")
            }
            open_ = [entry.case.case_id for entry in bookings.entries(tx, statuses=OPEN)]
            operated = [entry.case.case_id for entry in bookings.entries(tx, statuses=["done"])]
        assert Counter(id_ for ids in states.values() for id_ in ids) == Counter(self.known)
        assert sorted(open_) == states["booked"]
        assert set(states["done"]) == self.done
        assert Counter(operated) <= Counter(self.done)


def test_imports_jobs_edits_and_outcomes_in_any_order(monkeypatch):
    monkeypatch.setattr(publishing, "publish", lambda home: publishing.Published())
    budget = settings(max_examples=12, stateful_step_count=25, suppress_health_check=list(HealthCheck))
    run_state_machine_as_test(Hospital, settings=budget)
