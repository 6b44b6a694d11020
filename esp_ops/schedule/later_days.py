"""What a day's decisions do to the lists of the days after it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from esp_ops.model.schedule import Entry
from esp_ops.schedule.calendar import DAY
from esp_ops.schedule.day_problem import DayProblem
from esp_ops.schedule.horizon import Horizon
from esp_ops.schedule.lineup import entry_of, lineup
from esp_ops.schedule.retiming import Line, put_back_by, retime, standing_lines


def later_days(
    problem: DayProblem, today: Sequence[Line], moved: Mapping[str, tuple[str, str]]
) -> tuple[list[Entry], list[Entry]]:
    """The cases that are moved, each to the end of its new list, and those that tonight's work puts back.

    `today` are the day's lines at their final times. `moved` has each moved case's new block, and the reason.
    """
    horizon, tomorrow = problem.horizon, problem.horizon.first + DAY
    hospital = horizon.hospital
    blocks = horizon.blocks | {block.key: block for block in hospital.dated_blocks(tomorrow, tomorrow)}
    next_lists = (e for e in hospital.entries if e.status == "booked" and e.block.day == tomorrow)
    horizon = Horizon(hospital, horizon.first, list(blocks.values()), [*horizon.own.values(), *next_lists])
    later = [entry for entry in horizon.own.values() if entry.block.day >= tomorrow]
    stored = [replace(line, fixed=line.fixed or line.emergency) for line in lineup(horizon, later)]
    around = [*today, *standing_lines(horizon.instance(()))]

    pushed, lines = retime(stored, horizon.limits, around=around), []
    affected = set(put_back_by(pushed, {line.block.id for line in today}))
    for was, line in zip(stored, pushed, strict=True):
        longest = max(was.minutes, horizon.own[was.case.id].minutes)
        lines.append(line if line.block.id in affected else replace(was, minutes=longest))
    put_back = [
        entry_of(horizon, line, horizon.own[line.case.id].rank)
        for line in lines
        if line.block.id in affected and not line.fixed
    ]

    lines = [replace(line, fixed=True) for line in lines]
    for case_id, (key, _) in moved.items():
        case, block = problem.instance.case_by_id[case_id], blocks[key]
        lines.append(Line(case, horizon.terms.block(block), 0.0, case.duration.mean, told=False))
    last_rank = max((entry.rank for entry in later), default=0)
    moves = [
        entry_of(horizon, replace(line, delay=None), rank, moved[line.case.id][1])
        for rank, line in enumerate(
            retime(lines, horizon.limits, around=around)[len(stored) :], last_rank + 1
        )
    ]
    return moves, put_back
