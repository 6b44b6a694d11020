"""The coordinator has booked cases change places: two on any lists, or several on one."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from esp_ops.model.dates import short_date
from esp_ops.model.errors import InputError
from esp_ops.model.schedule import Entry
from esp_ops.planning.timetable import CLOCK_STEP
from esp_ops.schedule.retiming import Line
from esp_ops.store import transitions
from esp_ops.workflows.coordinator.board import Arrange, Board, Lists, Refused
from esp_ops.workflows.coordinator.edits import Edit, Editor, movable_booking


@dataclass(frozen=True)
class Reordered:
    entries: list[Entry]
    """The new bookings of the cases that were named, in that order."""
    retimed: list[str]
    """Other cases that have a new time."""


def swap(editor: Editor, one: str, other: str) -> Reordered:
    """Each of two booked cases takes the other's place and time, and is pinned there."""
    with editor.edit() as edit:
        board = _board(edit, [one, other])

        def arrange(lists: Lists) -> set[str]:
            (key, index), (other_key, other_index) = (_place(board, id_, lists) for id_ in (one, other))
            if key == other_key:
                lists[key] = _in_order(
                    board, lists[key], [other, one] if index < other_index else [one, other]
                )
            else:
                line, other_line = lists[key][index], lists[other_key][other_index]
                lists[key][index] = in_place_of(board, other_line, line)
                lists[other_key][other_index] = in_place_of(board, line, other_line)
            return {key, other_key}

        done = _carry_out(edit, board, arrange, [one, other], f"cases {one} and {other} can't be swapped")
        for case_id in (one, other):
            transitions.pin(edit.tx, edit.actor, case_id, editor.reason)
        return done


def reorder(editor: Editor, case_ids: Sequence[str]) -> Reordered:
    """Cases on one list take the places that they hold between them, in the order given."""
    if len(case_ids) < 2:
        raise InputError("name at least two cases of one list, in the order in which they are to run")
    with editor.edit() as edit:
        board = _board(edit, case_ids)
        if len(keys := {_place(board, id_, board.lists)[0] for id_ in case_ids}) > 1:
            raise InputError("these cases aren't all on one list. To change a case's list, use swap or move.")

        def arrange(lists: Lists) -> set[str]:
            for key in keys:
                lists[key] = _in_order(board, lists[key], case_ids)
            return keys

        done = _carry_out(edit, board, arrange, case_ids, "the list can't run in that order")
        # The weekly job would choose its own order again for a list that has no times yet.
        for line in (line for key in keys for line in board.lists[key]):
            transitions.give_time(edit.tx, edit.actor, line.case.id)
        return done


def in_place_of(board: Board, line: Line, slot: Line) -> Line:
    """The line at the other's time on the other's list, or as soon after as the clock allows."""
    case = line.case if line.block == slot.block else board.case_in(line.case.id, slot.block.id)
    return replace(
        line, case=case, block=slot.block, time=slot.time, grace=slot.grace, told=slot.begins >= board.clock
    )


def _board(edit: Edit, case_ids: Sequence[str]) -> Board:
    if repeated := [id_ for id_, count in Counter(case_ids).items() if count > 1]:
        raise InputError(f"case {repeated[0]} is named twice")
    entries = [movable_booking(edit.tx, case_id) for case_id in case_ids]
    for case_id, entry in zip(case_ids, entries, strict=True):
        if entry is None:
            raise InputError(f"case {case_id} has no booking. To give it one, use move.")
        if entry.status == "to-confirm":
            raise InputError(f"case {case_id} has a cancellation that waits to be confirmed; pin it first")
        if (edit.hospital.block_of(entry) or entry.block).end <= edit.actor.at:
            raise InputError(f"case {case_id} is on a list that has closed, on {short_date(entry.block.day)}")
    return Board(edit.hospital, edit.actor.at, (entry.block.day for entry in entries if entry), case_ids)


def _place(board: Board, case_id: str, lists: Lists) -> tuple[str, int]:
    if place := board.find(case_id, lists):
        return place
    raise InputError(f"the block of case {case_id} no longer runs. Move the case, or plan its week again.")


def _in_order(board: Board, lines: list[Line], case_ids: Sequence[str]) -> list[Line]:
    """Each place's time shifts by as much as the cases ahead have grown, so the list keeps its spacing."""
    named = iter([next(line for line in lines if line.case.id == id_) for id_ in case_ids])
    ordered, shift = [], 0.0
    for slot in lines:
        line = next(named) if slot.case.id in case_ids else slot
        if abs(shift) >= 1:
            ordered.append(
                replace(line, time=slot.time + shift, grace=slot.grace + CLOCK_STEP / 2, told=False)
            )
        else:
            ordered.append(line if line is slot else in_place_of(board, line, slot))
        shift += line.minutes - slot.minutes
    return ordered


def _carry_out(
    edit: Edit, board: Board, arrange: Arrange, case_ids: Sequence[str], refusal: str
) -> Reordered:
    try:
        made = board.arranged(arrange)
    except Refused as error:
        raise Refused(f"{refusal}: {error}") from None
    written = board.write(edit.tx, edit.actor, made, edit.reason, "Other cases on its list changed places")
    by_id = {entry.case.case_id: entry for entry in written}
    return Reordered([by_id[id_] for id_ in case_ids], [id_ for id_ in by_id if id_ not in case_ids])
