"""Jobs, edits, outcomes and new data in random order. `benchmarks/histories.py` runs many more of these."""

import datetime as dt
import json
from collections import Counter

import pytest

from tests.support import oracle
from tests.support.history import STEPS, History, without_printing

NOON = dt.datetime(2027, 1, 11, 12, tzinfo=dt.UTC)


def test_nobody_is_in_two_places_or_in_the_past_or_lost(tmp_path):
    taken = Counter()
    with without_printing():
        for seed in range(8):
            taken += History(tmp_path / str(seed), seed).run(50)
    assert all(taken[step] for step in STEPS), "some kind of step was always refused"


@pytest.mark.parametrize(
    ("second", "found"),
    [
        ({}, []),
        ({"room": "T1"}, []),
        ({"room": "T1", "kind": "emergency"}, ["room"]),
        ({"room": "T1", "start": "2027-01-11T13:00Z"}, ["room"]),
        ({"surgeon": "S1"}, ["surgeon"]),
        ({"surgeon": "S1", "start": "2027-01-11T14:00Z"}, []),
        ({"patient_id": "X1"}, ["patient"]),
    ],
)
def test_the_oracle_sees_a_clash(second, found):
    first = {"case_id": "A", "patient_id": "X1", "kind": "elective", "surgeon": "S1", "room": "T1"}
    first |= {"start": "2027-01-11T13:00Z", "expected_end": "2027-01-11T14:00Z", "status": "booked"}
    other = first | {"case_id": "B", "patient_id": "X2", "surgeon": "S2", "room": "T2"}
    other |= {"start": "2027-01-11T13:50Z", "expected_end": "2027-01-11T15:00Z"}
    rows = oracle.read(json.dumps([first, other | second]))
    assert [what for what, _ in oracle.clashes(rows, NOON)] == found
