import datetime as dt

from esp_ops.model.records import CaseRecord, HistoryRecord, OutcomeRecord
from esp_ops.model.schedule import DatedBlock, Entry
from esp_ops.store import cases, history, outcomes, transitions
from esp_ops.store.audit import Actor
from esp_ops.store.tables import CaseRow, HistoryRow

EIGHT = dt.datetime(2027, 1, 4, 8, tzinfo=dt.UTC)
BLOCK = DatedBlock(
    key="B@2027-01-04",
    day=EIGHT.date(),
    start=EIGHT,
    end=EIGHT.replace(hour=16),
    specialty="ENT",
    surgeon="S1",
)


def at(minutes):
    return None if minutes is None else EIGHT + dt.timedelta(minutes=minutes)


def operate(tx, case_id, *reports, **columns):
    record = CaseRecord(case_id=case_id, specialty="ENT", **columns)
    state = {"state": "waiting", "state_since": EIGHT, "first_seen": EIGHT.date(), "origin": "file"}
    tx.add(CaseRow(**cases.record_columns(record), **state))
    tx.flush()
    entry = Entry(case=record, block=BLOCK, start=EIGHT, expected_end=at(60), minutes=60)
    transitions.book(tx, Actor("test", EIGHT), entry)
    for number, (status, start, end) in enumerate(reports):
        outcome = OutcomeRecord(case_id=case_id, status=status, started_at=at(start), ended_at=at(end))
        outcomes.record(tx, Actor("test", at(600 + number)), outcome)


def test_done_cases_with_real_times_are_observed(make_home, database):
    with make_home(database).db.write() as tx:
        operate(tx, "A", ("done", 0, 70), duration_min=60, procedure="Tonsils")
        operate(tx, "B", ("started", 80, None), ("done", None, 120), kind="emergency", surgeon="S2")
        operate(tx, "corrected", ("done", 130, 900), ("done", 130, 160))
        operate(tx, "untimed", ("done", None, None))
        operate(tx, "running", ("started", 200, None))
        operate(tx, "cancelled", ("cancelled", 200, 210))
        seen = history.observations(tx)
    assert [(r.case_id, r.duration_min, r.estimate_min, r.surgeon, r.emergency) for r in seen] == [
        ("A", 70, 60, "S1", False),
        ("B", 40, None, "S2", True),
        ("corrected", 30, None, "S1", False),
    ]


def test_an_operation_in_both_the_log_and_the_outcomes_counts_once(home):
    imported = [
        HistoryRecord(specialty="ENT", duration_min=71, case_id="A"),
        HistoryRecord(specialty="ent", duration_min=70, started_at=EIGHT),
        HistoryRecord(specialty="ENT", duration_min=33, case_id="A", started_at=at(-100_000)),
        HistoryRecord(specialty="ENT", duration_min=44),
    ]
    with home.db.write() as tx:
        operate(tx, "A", ("done", 0, 70))
        for number, record in enumerate(imported):
            tx.add(HistoryRow(digest=str(number), **{n: getattr(record, n) for n in record.__slots__}))
        assert [record.duration_min for record in history.observations(tx)] == [44, 33, 70]
