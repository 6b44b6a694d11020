"""The state of a week as the kernels hold it: arrays of records.

Times are minutes into the day, on the scale of `Block.opens`. Rooms and cases are named by their
index, or by NOBODY. Sites are numbered from 1, and 0 is none.

An operation holds whatever `Rulebook.in_theatre` says, such as its surgeon and its patient. The kernels
know each of those things only as a number, and how many of it there are. A team is one of them: a
surgeon, or the people of a block that names none.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from esp_ops.compiled import kernel
from esp_ops.rules.stock import Stock

Records = NDArray[Any]
Record = Any
Floats = NDArray[np.float64]

NOBODY = -1
EPSILON = 1e-6  # minutes
MOST_HELD = 12
"""The things that one operation can hold. Records have a fixed size, and each is copied in every trial."""

# These kernels allocate nothing, and counting references would double their time.
step = kernel(_nrt=False, no_cfunc_wrapper=True)


def _record(times: str, numbers: str, flags: str = "", holds: bool = False) -> np.dtype[np.void]:
    groups = ((times, "f8"), (numbers, "i8"), (flags, "?"))
    columns: list[Any] = [(name, kind) for names, kind in groups for name in names.split()]
    if holds:  # The first `holds` of `held` are in use, and the hospital has `units` of each.
        columns += [("holds", "i1"), ("units", "i1", MOST_HELD), ("held", "i4", MOST_HELD)]
    return np.dtype(columns, align=True)


CASE = _record(
    "mean mu sigma tentative arrives earliest latest postpone_cost "
    "actual start end "  # The policy never reads `actual`, and asks of `end` only whether it has passed.
    "ready expected_start",  # From the last projection.
    "room booked_room follower projected_room arrival "
    "needs position protection specialty team team_room "
    "own_holds",  # How many of the things that it holds are its own; the rest are its block's.
    "elective pinned urgent started teamless "
    "hidden "  # An emergency that hasn't arrived, or that the day has no room for.
    "deferred",  # It is left for the next day.
    holds=True,
)
ROOM = _record(
    "opens closes wake finish operating inside "
    "shuts "  # A closure or a leave begins, which no list may run into.
    "free load work gap lull lull_ends",  # From the last projection.
    "day head last capabilities site operations specialty team",
    "emergency_only "
    "closed "  # Its hours were over, and nothing was running, when we were asked.
    "dirty ends_dirty "  # A case that belongs last has begun; one is still to come.
    "thinned "  # A case has been taken from the middle of its list.
    "watching alerted",  # It waits on another room; something has happened there.
    holds=True,
)
DAY = _record(
    "now alpha delta turnover overtime_cost waiting_cost idle_cost migration_cost overrun_price "
    "next_arrival opens reopens",  # When the day's first room opens, and when the next day's does.
    "index first_room end_room first_emergency end_emergency pending urgent moves",
    "draws "  # Its emergencies are drawn, with classes or teams, so the kernels must triage them.
    "projected "  # Nothing that bears on the projection has changed since it was made.
    "watched",  # Some room has been `watching`.
)
DUTY = _record("start end", "specialty team")
MOVE = _record("time overrun tentative", "case source target")


class WeekState(NamedTuple):
    rooms: Records
    """One for each block, day by day. Each heads a linked list of its cases that haven't started."""
    cases: Records
    """The cases on lists, then the emergencies as they are revealed."""
    today: Records
    """One record."""
    suits: NDArray[np.bool_]
    """For each elective and room, whether the one may be booked in the other."""
    day_costs: Floats
    stock: Stock
    """What the electives leave of each resource."""
    moves: Records
    duties: Records = np.zeros(0, DUTY)
    """Who is on call, in minutes since day 0 began."""


@step
def is_waiting(emergency: Record) -> bool:
    return not (emergency.started or emergency.hidden)


@step
def holds(case: Record, thing: int) -> bool:
    for place in range(case.holds):  # noqa: SIM110 (Numba has no generator expressions)
        if case.held[place] == thing:
            return True
    return False


@step
def compete(one: Record, other: Record) -> bool:
    """Whether two operations need the same surgeon, patient or other thing."""
    for place in range(one.holds):  # noqa: SIM110
        if holds(other, one.held[place]):
            return True
    return False


@step
def join_list(case: Record, room: Record) -> None:
    """Has an elective hold what its new room's list does, in place of what its old one did."""
    case.holds = case.own_holds
    for place in range(room.holds):
        if not holds(case, room.held[place]):
            case.held[case.holds], case.units[case.holds] = room.held[place], room.units[place]
            case.holds += 1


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
