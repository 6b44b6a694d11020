"""Checks published times: no room, surgeon or patient is in two places. Nothing that sets times uses this."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass

from esp_ops.model.checker import TOLERANCE, Violation, lacking, needed_in_theatre
from esp_ops.model.instance import Block, Case, Rules


@dataclass(frozen=True, slots=True)
class Visit:
    """A case's time in theatre, as published or as it really was, in minutes since day 0 began."""

    case: Case
    block: Block
    start: float
    end: float
    emergency: bool = False
    begun: bool = False
    team: str = ""
    """For an emergency, the block whose team operates, if that block names no surgeon."""


def check_times(
    rules: Rules,
    visits: Sequence[Visit],
    changed: Collection[str] = (),
    name: Callable[[Block], str] = lambda block: f"block {block.id}",
    spelt: Callable[[str], str] = str,
) -> list[Violation]:
    """Each list's visits come in running order. The `changed` cases have just been given their times.

    `name` is what people call a block, and `spelt` how they write a need.
    """
    by_room, by_thing = defaultdict(list), defaultdict(list)
    violations = []
    for visit in visits:
        by_room[visit.block.room or visit.block.id].append(visit)
        surgeon = visit.case.surgeon or ("" if visit.emergency else visit.block.surgeon)
        for need in needed_in_theatre(rules, visit.case, surgeon, spelt):
            by_thing[need].append(visit)
        if team := visit.team if visit.emergency else visit.block.part_of or visit.block.id:
            by_thing["surgeon-clash", f"team {team}", "one list's team", 1].append(visit)
        if visit.emergency and (missing := lacking(rules, visit.case.needs, visit.block, spelt)):
            violations.append(
                Violation("capability", (visit.case.id,), f"{name(visit.block)} lacks {missing}")
            )
    for used in by_room.values():
        for one, other in _overlapping(used):
            if one.block.id != other.block.id or not _may_overlap(one, other, changed):
                cause = f"two cases would be in {name(other.block)} at once"
                violations.append(Violation("room-clash", (one.case.id, other.case.id), cause))
    for (rule, _, what, count), used in by_thing.items():
        for together in _too_many(used, count):
            places = " and ".join(dict.fromkeys(name(visit.block) for visit in together))
            ids = tuple(visit.case.id for visit in together)
            violations.append(Violation(rule, ids, f"{what} would be in {places} at once"))
    return violations + list(_out_of_turn(visits, name))


def _under_way(visits: Sequence[Visit]) -> Iterator[list[int]]:
    """As each visit starts, the indices of those that are then under way. Its own comes last."""
    running: list[int] = []
    for index in sorted(range(len(visits)), key=lambda index: visits[index].start):
        running = [
            other for other in (*running, index) if visits[other].end > visits[index].start + TOLERANCE
        ]
        if index in running:
            yield running


def _overlapping(visits: Sequence[Visit]) -> Iterator[tuple[Visit, Visit]]:
    """Each pair in the order in which they were given."""
    for *others, index in _under_way(visits):
        yield from ((visits[min(other, index)], visits[max(other, index)]) for other in others)


def _may_overlap(earlier: Visit, later: Visit, changed: Collection[str]) -> bool:
    """An elective is called before the one ahead of it is expected to end, and lists do run late.

    But no two share a time, and nobody is given a new time on top of a case that has begun.
    """
    if earlier.emergency or later.emergency:
        return False
    return later.case.id not in changed if earlier.begun else later.start > earlier.start + TOLERANCE


def _too_many(visits: Sequence[Visit], count: int) -> Iterator[list[Visit]]:
    """The visits that are under way whenever more than `count` lists need one thing."""
    for running in _under_way(visits):
        together = [visits[index] for index in running]
        if len({visit.block.id for visit in together}) > count:
            yield together


def _out_of_turn(visits: Iterable[Visit], name: Callable[[Block], str]) -> Iterator[Violation]:
    last: dict[str, Visit] = {}
    for visit in (visit for visit in visits if not visit.begun):
        ahead = last.get(visit.block.id)
        if ahead and visit.end <= ahead.start + TOLERANCE:
            cause = f"their times in {name(visit.block)} aren't in running order"
            yield Violation("time", (ahead.case.id, visit.case.id), cause)
        last[visit.block.id] = visit
