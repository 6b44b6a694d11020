"""Applies the rules to given bookings, and says in words what stands in the way."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from esp_ops.model.instance import Block, Case, Instance
from esp_ops.model.plan import Plan
from esp_ops.rules.book import Rulebook
from esp_ops.rules.kinds import Claim, Resource
from esp_ops.rules.words import Words


@dataclass(frozen=True, slots=True)
class Conflict:
    """Cases that can't all be booked as they are."""

    rule: str
    cases: tuple[str, ...]
    cause: str
    short: tuple[str, int] | None = None
    """The thing of which there is too little, and on which day."""

    def __str__(self) -> str:
        return f"{', '.join(self.cases)}: {self.cause}"


class _Taken(NamedTuple):
    begins: float
    ends: float
    case: str
    block: Block


class Tally:
    """What the bookings that were added take of each resource."""

    def __init__(self, rulebook: Rulebook, words: Words) -> None:
        self._rulebook, self._words = rulebook, words
        self._taken: dict[tuple[str, str, bool], list[_Taken]] = defaultdict(list)

    def add(self, case: Case, block: Block) -> None:
        for rule, claim in dict.fromkeys(self._rulebook.claims(case, block)):
            self._taken[_key(rule, claim)].append(_Taken(*claim.span(block), case.id, block))

    def objections(self, case: Case, block: Block) -> Iterator[Conflict]:
        """Why the block doesn't suit the case, and then what the case would find already taken."""
        for rule in self._rulebook.suitability:
            if not rule.suits(case, block):
                yield Conflict(rule.name, (case.id,), rule.sentence(case, block, self._words))
        yield from self.shortages(case, block)

    def shortages(self, case: Case, block: Block) -> Iterator[Conflict]:
        """Each resource of which the other cases leave too little for this one."""
        for rule, claim in dict.fromkeys(self._rulebook.claims(case, block)):
            yield from self.shortages_of(rule, claim, block, case.id)

    def shortages_of(self, rule: Resource, claim: Claim, block: Block, case: str = "") -> Iterator[Conflict]:
        """Each time, from the earliest on, at which too little is left for this claim of a case's."""
        mine = _Taken(*claim.span(block), case, block)
        others = [
            taken
            for taken in self._taken.get(_key(rule, claim), ())
            if taken.case != case and taken.begins < mine.ends and mine.begins < taken.ends
        ]
        capacity = rule.capacity(claim.thing)
        if isinstance(capacity, int):  # Use rises only when somebody begins.
            limits = {max(taken.begins, mine.begins): capacity for taken in (mine, *others)}
        else:
            by_day = enumerate(capacity, rule.first_day)
            limits = {day: n for day, n in by_day if mine.begins <= day < mine.ends}
        for moment in sorted(limits):
            holders = [*(taken for taken in others if taken.begins <= moment < taken.ends), mine]
            by_id = {taken.block.id: taken.block for taken in holders}
            if len(by_id if rule.serves_whole_list else holders) > limits[moment]:
                blocks = sorted(by_id.values(), key=lambda one: (one.begins, one.id))
                day = math.floor(moment) if claim.days else max(one.day for one in blocks)
                cause = rule.sentence(claim, blocks, day, self._words)
                yield Conflict(rule.name, tuple(taken.case for taken in holders), cause, (claim.thing, day))


def _key(rule: Resource, claim: Claim) -> tuple[str, str, bool]:
    return rule.name, claim.thing, claim.days is None


def tally_of(instance: Instance, plan: Plan, words: Words) -> Tally:
    """What the plan's bookings take, together with those that stand outside the instance's blocks."""
    tally = Tally(Rulebook(instance.rules), words)
    for standing in instance.standing:
        if not standing.emergency:
            tally.add(standing.case, standing.block)
    for booking in plan.bookings:
        tally.add(instance.case_by_id[booking.case], instance.block_by_id[booking.block])
    return tally


def conflicts(instance: Instance, plan: Plan, words: Words | None = None) -> list[Conflict]:
    """Every way in which the plan's bookings go against a rule. Pins aren't looked at."""
    words = words or Words()
    tally, list_rules = tally_of(instance, plan, words), Rulebook(instance.rules).list_rules
    found: dict[tuple[str, frozenset[str]], Conflict] = {}
    for block_id, bookings in plan.by_block().items():
        block = instance.block_by_id[block_id]
        listed = [(instance.case_by_id[booking.case], booking.start) for booking in bookings]
        faults = (
            Conflict(rule.name, tuple(case.id for case, _ in rule.culprits(listed)), cause)
            for rule in list_rules
            if (cause := rule.fault(block, listed, words))
        )
        for conflict in (*(c for case, _ in listed for c in tally.objections(case, block)), *faults):
            found.setdefault((conflict.rule, frozenset(conflict.cases)), conflict)
    return list(found.values())
