"""The state of a week as the kernels hold it: arrays of records.

Times are minutes into the day, on the scale of `Block.opens`. Rooms and cases are named by their
index, or by NOBODY. Surgeons, patients and sites are numbered from 1, and 0 is none.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from esp_ops.compiled import kernel

Records = NDArray[Any]
Record = Any
Floats = NDArray[np.float64]

NOBODY = -1
EPSILON = 1e-6  # minutes

# These kernels allocate nothing, and counting references would double their time.
step = kernel(_nrt=False, no_cfunc_wrapper=True)


def _record(times: str, numbers: str, flags: str = "") -> np.dtype[np.void]:
    groups = ((times, "f8"), (numbers, "i8"), (flags, "?"))
    return np.dtype([(name, kind) for names, kind in groups for name in names.split()], align=True)


CASE = _record(
    "mean mu sigma tentative latest postpone_cost "
    "actual start end "  # The policy never reads `actual`, and asks of `end` only whether it has passed.
    "ready expected_start",  # From the last projection.
    "room booked_room follower projected_room arrival "
    "needs own_surgeon surgeon patient position first_stay end_stay",
    "elective pinned protected urgent started",
)
ROOM = _record(
    "opens closes wake finish operating inside free load work gap",  # From the last projection.
    "day head last capabilities surgeon site max_cases operations",
    "emergency_only "
    "closed "  # Its hours were over, and nothing was running, when we were asked.
    "dirty ends_dirty "  # A case that belongs last has begun; one is still to come.
    "thinned "  # A case has been taken from the middle of its list.
    "watching stirred",  # It waits on another room; something has happened there.
)
DAY = _record(
    "now alpha delta turnover overtime_cost waiting_cost idle_cost migration_cost overrun_price",
    "index first_room end_room first_emergency end_emergency pending urgent moves",
    "watched",  # Some room has been `watching`.
)
STAY = _record("", "unit after days")
MOVE = _record("time overrun tentative", "case source target")


class Week(NamedTuple):
    rooms: Records
    """One for each block, day by day. Each heads a linked list of its cases that haven't started."""
    cases: Records
    """The cases on lists, then the emergencies as they are revealed."""
    today: Records
    """One record."""
    suits: NDArray[np.bool_]
    """For each elective and room, whether the one may be booked in the other."""
    day_costs: Floats
    stays: Records
    beds: NDArray[np.int64]
    """Free beds by unit and day."""
    moves: Records


@step
def share_people(one: Record, other: Record) -> bool:
    same_surgeon = one.surgeon != 0 and one.surgeon == other.surgeon
    return same_surgeon or (one.patient != 0 and one.patient == other.patient)


@step
def unlink(rooms: Records, cases: Records, index: int) -> None:
    """Takes a case off its room's list."""
    case = cases[index]
    room = rooms[case.room]
    if room.head == index:
        room.head = case.follower
    else:
        before = room.head
        while cases[before].follower != index:
            before = cases[before].follower
        cases[before].follower = case.follower
    case.follower = NOBODY
