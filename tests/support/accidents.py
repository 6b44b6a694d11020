"""A Monday list of four two-hour cases, for tests of what befalls it."""

from esp_ops.model.records import ClosureRecord, LeaveRecord
from esp_ops.workflows.coordinator.moving import Destination, move
from tests.support import oracle
from tests.support.theatre import FIRST_FIT, MON, NURSE, TUE, block, case, clock

LIST = block(surgeon="S1")
SPARE = block(TUE, room="T2", specialty="ENT", weekly=True)
"""Its room is free on Mondays."""
FOUR = [case(id_, 120, surgeon="S1") for id_ in "ABCD"]
WHY = ("--reason", "a test")


def _monday(hours):
    return {"date": MON, "until": MON} | {name: clock(time) for name, time in hours.items()}


def closure(room="T1", **hours):
    return ClosureRecord(room=room, **_monday(hours))


def leave(surgeon="S1", covered_by="", **hours):
    return LeaveRecord(surgeon=surgeon, covered_by=covered_by, **_monday(hours))


def planned(theatre, blocks=(LIST,), cases=FOUR, chosen=None, mail=False):
    """The week is planned, with the cases on Monday's lists in the order given."""
    t = theatre(blocks, cases, FIRST_FIT | (chosen or {}) | ({"mail.recipients": [NURSE]} if mail else {}))
    for one in cases:
        move(t.editor, one.case_id, Destination(MON))
        t.editor.unpin(one.case_id)
    t.week()
    return t


def saved(t):
    """Each live booking as "T1 08:00 S1", having checked it in both independent ways."""
    t.run("check")
    rows = oracle.read(t.run("export", "schedule", "--week", MON, "--format", "json").stdout)
    assert list(oracle.clashes(rows, t.home.now())) == []
    return {id_: f"{row.room} {row.start:%H:%M} {row.surgeon}".strip() for id_, row in rows.items()}
