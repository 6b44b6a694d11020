"""Brings a laid-out week up to a moment in one of its days."""

import math
from collections.abc import Collection, Sequence
from itertools import pairwise

from esp_ops.model.day import DayState, Started
from esp_ops.model.errors import InputError
from esp_ops.model.instance import Instance
from esp_ops.online.layout import link
from esp_ops.online.projection import LAST
from esp_ops.online.state import NOBODY, Floats, WeekState
from esp_ops.online.tails import expected_remaining


def check_state(instance: Instance, state: DayState) -> None:
    if state.day < 0:
        raise InputError(f"the day must be at least 0, not {state.day}")
    for started in state.started:
        block = instance.block_by_id.get(started.block)
        if block is None or block.day != state.day:
            raise InputError(
                f"case {started.case} has started in {started.block}, which is no block of the day"
            )
        if started.end is not None and started.end < started.start:
            raise InputError(f"case {started.case} ends before it starts")


def catch_up(
    week: WeekState, ids: Sequence[str], order: Sequence[int], state: DayState, awaited: Collection[int] = ()
) -> tuple[Floats, Floats]:
    """Marks what has started, and lists the rest in `order`. Each started case must be in its real room.

    Returns each case's expected duration, and how long it has been running (NaN if it isn't). The `awaited`
    rooms have been told to expect an emergency, and so stay open after their hours.
    """
    rooms, cases = week.rooms, week.cases
    index_of = {id_: index for index, id_ in enumerate(ids)}
    expected, elapsed = cases["mean"].copy(), cases["mean"] * math.nan
    opens = {s.case: rooms["opens"][cases["room"][index_of[s.case]]] for s in state.started}
    recorded = (opens[s.case] + (s.start if s.end is None else s.end) for s in state.started)
    now = week.today["now"] = max(recorded, default=-math.inf) if state.now is None else state.now
    for started in _with_implied_ends(state.started):
        index = index_of[started.case]
        case, room = cases[index], rooms[cases["room"][index]]
        case["started"], case["start"] = True, opens[started.case] + started.start
        if started.end is None:
            elapsed[index] = run_for = max(now - case["start"], 0.0)
            expected[index] = run_for + expected_remaining(case["mean"], case["mu"], case["sigma"], run_for)
        else:
            expected[index] = started.end - started.start
        case["end"] = case["start"] + expected[index]
        room["dirty"] |= case["position"] == LAST
        if room["last"] == NOBODY or case["end"] >= cases["end"][room["last"]]:
            room["last"] = index
    link(rooms, cases, [index for index in order if not cases["started"][index]])
    for r, room in enumerate(rooms):
        running = room["last"] != NOBODY and cases["end"][room["last"]] + week.today["turnover"][0] >= now
        expecting = r in awaited or (room["head"] != NOBODY and cases["tentative"][room["head"]] >= now)
        room["closed"] = room["day"] == state.day and room["closes"] <= now and not (running or expecting)
    return expected, elapsed


def _with_implied_ends(started: Sequence[Started]) -> list[Started]:
    """A case whose end nobody recorded was over when the next one in its block began."""
    in_order = sorted(started, key=lambda s: (s.block, s.start))
    ended = [
        Started(s.case, s.block, s.start, later.start) if s.end is None and later.block == s.block else s
        for s, later in pairwise(in_order)
    ]
    return ended + in_order[-1:]
