"""Finds the cases that are timed into lost hours, and the later part of their block that could take them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from esp_ops.model.instance import Instance
from esp_ops.model.plan import Plan
from esp_ops.model.schedule import DatedBlock, Interruption, minutes_after
from esp_ops.rules.book import Rulebook
from esp_ops.rules.kinds import SLACK
from esp_ops.rules.overrun import Overrun
from esp_ops.schedule.horizon import Horizon
from esp_ops.schedule.retiming import Line, waits


def trespasses(horizon: Horizon, lines: Sequence[Line]) -> Iterator[tuple[Line, Interruption]]:
    """Each case that is expected to run into a closure or its surgeon's leave, or to start in a break.

    Each list's lines come in running order. Only closures bind an emergency, whose team is found for it.
    """
    waited, known = waits(lines, horizon.hospital.settings.rules.turnover), horizon.hospital.running.known
    for line in (line for line in lines if not line.begun):
        block, time = horizon.blocks[line.block.id], line.time + waited[line.case.id]
        start, end = minutes_after(block.start, time), minutes_after(block.start, time + line.minutes)
        lost = known.closed(block.room, block)
        if not line.emergency:
            first = line.case.surgeon if line.case.stands_in else block.surgeon or line.case.surgeon
            surgeons = (first, line.case.second_surgeon)
            lost += (leave for surgeon in surgeons for leave in known.away(surgeon, block))
        found = [one for one in lost if one.touches(minutes_after(block.start, max(line.time, 0)), end)]
        stop = block.stop
        if stop and stop.kind == "closure" and end > stop.start:
            found.append(stop)
        if stop and not line.emergency and start >= stop.start and not line.case.stands_in:
            found.append(stop)
        if found:
            yield line, found[0]


def in_later_part(horizon: Horizon, lines: Sequence[Line], case_id: str) -> list[Line] | None:
    """The lines with this case at the head of a later part of its block, if one has the time to spare."""
    line = next(line for line in lines if line.case.id == case_id)
    block, overrun = horizon.blocks[line.block.id], Overrun(horizon.limits)
    for part in (part for part in _suitable_parts(horizon, line) if part.start >= block.end):
        listed = [other for other in lines if other.block.id == part.key and not other.emergency]
        needed = sum(other.minutes + horizon.limits.turnover for other in (*listed, line))
        if needed <= overrun.capacity(horizon.terms.block(part)) + SLACK:
            return _placed_in(horizon, lines, line, part)
    return None


def in_suitable_parts(horizon: Horizon, lines: list[Line], now: float) -> list[Line]:
    """The lines with any case that is barred from its part of a block in another part, which isn't over."""
    for line in [line for line in lines if not line.begun and line.block.id in line.case.barred_blocks]:
        parts = (part for part in _suitable_parts(horizon, line) if horizon.offset(part.end) > now)
        if part := next(parts, None):
            lines = _placed_in(horizon, lines, line, part)
    return lines


def clear_of_leave(horizon: Horizon, instance: Instance, plan: Plan) -> Instance | None:
    """The instance to plan again, if the plan times a case into lost hours; the planners see only blocks.

    The block then takes no further case of that surgeon's, or none at all if it is a told case that suffers.
    """
    cases, blocks = instance.case_by_id, instance.block_by_id
    lines = [
        Line(cases[b.case], blocks[b.block], b.start, cases[b.case].duration.mean)
        for bookings in plan.by_block().values()
        for b in bookings
    ]
    found, barred = [line for line, _ in trespasses(horizon, lines)], dict(cases)
    clear = {(line.case.id, line.block.id) for line in lines if line not in found}
    for line in found:
        key, surgeons = line.block.id, (line.case.surgeon, line.case.second_surgeon)
        for case in (case for case in barred.values() if not case.pin):
            is_alike = (case.surgeon, case.second_surgeon) == surgeons and (case.id, key) not in clear
            if is_alike or line.case.pin:
                barred[case.id] = replace(case, barred_blocks=case.barred_blocks | {key})
    return replace(instance, cases=tuple(barred.values())) if barred != cases else None


def _suitable_parts(horizon: Horizon, line: Line) -> list[DatedBlock]:
    whole = line.block.part_of
    parts = [part for part in horizon.blocks.values() if whole and part.part_of == whole]
    suits = Rulebook(horizon.limits).suits([line.case], list(map(horizon.terms.block, parts)))[0]
    return sorted((part for part, ok in zip(parts, suits, strict=True) if ok), key=lambda part: part.start)


def _placed_in(horizon: Horizon, lines: Sequence[Line], line: Line, part: DatedBlock) -> list[Line]:
    """Ahead of the part's own cases, as far as its position allows, but behind any that came before it."""
    rest = [other for other in lines if other.case.id != line.case.id]
    listed = [other for other in rest if other.block.id == part.key]

    def is_ahead(other: Line) -> bool:
        came_before = not other.told and other.time <= 0
        return other.begun or (other.case.position, not came_before) <= (line.case.position, False)

    index = max((n + 1 for n, other in enumerate(listed) if is_ahead(other)), default=0)
    listed.insert(index, replace(line, block=horizon.terms.block(part), time=0.0, told=False, grace=0.0))
    others = (other for other in rest if other.block.id != part.key)
    return sorted((*others, *listed), key=lambda other: (other.block.begins, other.block.id))
