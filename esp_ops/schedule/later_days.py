"""What a day's decisions do to the lists of the days after it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from esp_ops.model.day import DayPlan, after_migrations
from esp_ops.model.plan import Booking
from esp_ops.model.schedule import Entry
from esp_ops.rules.tally import conflicts
from esp_ops.schedule.calendar import DAY
from esp_ops.schedule.day_problem import DayProblem
from esp_ops.schedule.horizon import Horizon
from esp_ops.schedule.lineup import entry_of, lineup
from esp_ops.schedule.retiming import Line, put_back_by, retime, standing_lines
from esp_ops.schedule.running.trespasses import trespasses


def with_beds_later(problem: DayProblem, day: DayPlan) -> Iterator[tuple[str, str]]:
    """Each case that has lost its bed today, with the first later block that has time and a bed for it."""
    horizon, instance, plan = problem.horizon, problem.instance, after_migrations(problem.plan, day)
    later = sorted((block for block in instance.blocks if block.day > 0), key=lambda block: block.begins)
    for id_ in reversed(list(problem.bedless)):  # The last to lose a bed had the best claim to it.
        case = horizon.case_of(horizon.own[id_])
        instance = replace(instance, cases=(*instance.cases, case))
        for block in (block for block in later if block.specialty == case.specialty):
            start = 0.0
            for ahead in plan.by_block().get(block.id, ()):
                minutes = instance.case_by_id[ahead.case].duration.mean
                start = max(start, ahead.start) + minutes + instance.rules.turnover
            line = Line(case, block, start, case.duration.mean)
            longer = replace(plan, bookings=(*plan.bookings, Booking(id_, block.id, start)))
            fits = line.ends <= block.ends and not any(trespasses(horizon, [line]))
            if fits and not any(id_ in conflict.cases for conflict in conflicts(instance, longer)):
                plan = longer
                yield id_, block.id
                break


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
        case, block = problem.horizon.case_of(problem.horizon.own[case_id]), blocks[key]
        lines.append(Line(case, horizon.terms.block(block), 0.0, case.duration.mean, told=False))
    last_rank = max((entry.rank for entry in later), default=0)
    moves = [
        entry_of(horizon, replace(line, delay=None), rank, moved[line.case.id][1])
        for rank, line in enumerate(
            retime(lines, horizon.limits, around=around)[len(stored) :], last_rank + 1
        )
    ]
    return moves, put_back
