"""What kept a case out of a week's plan: one of the rules, or only a want of time."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence

from esp_ops.model.instance import Block, Case, Instance
from esp_ops.model.plan import Plan
from esp_ops.rules.absences import Absences
from esp_ops.rules.book import Rulebook
from esp_ops.rules.kinds import Claim, Resource
from esp_ops.rules.overrun import Overrun
from esp_ops.rules.tally import tally_of
from esp_ops.rules.words import Words, as_sentence

_NAMED = 2
"""How many of a case's obstacles its reason spells out."""


class Obstacles:
    """Asked only about cases that the plan leaves out. Cases that are alike are judged once."""

    def __init__(self, instance: Instance, plan: Plan, words: Words) -> None:
        self._blocks, self._words = sorted(instance.blocks, key=lambda block: block.begins), words
        self._rulebook, self._overrun = Rulebook(instance.rules), Overrun(instance.rules)
        self._fitting = [rule for rule in self._rulebook.suitability if not isinstance(rule, Absences)]
        self._tally = tally_of(instance, plan, words)
        self._listed: dict[str, list[tuple[Case, float]]] = defaultdict(list)
        for booking in plan.bookings:
            self._listed[booking.block].append((instance.case_by_id[booking.case], 0.0))
        self.load = {block.id: self._overrun.used(self._listed[block.id]) for block in self._blocks}
        """The minutes that each block's cases take, with a turnover each."""
        self._shortages: dict[tuple[Resource, Claim, str], str] = {}
        self._verdicts: dict[Hashable, list[tuple[Block, str]]] = {}

    def in_block(self, case: Case, block: Block) -> str:
        """The first rule that adding the case to the block would break, other than the limit on its time."""
        unsuited = (rule for rule in self._rulebook.suitability if not rule.suits(case, block))
        sentences = (rule.sentence(case, block, self._words) for rule in unsuited)
        return next(sentences, "") or self._taken(case, block)

    def reasons(self, cases: Iterable[Case]) -> dict[str, str]:
        """By id, for those of the cases that a rule kept out. They come most urgent first.

        A rule is the reason if it closes all of a case's blocks. It is also the reason if it closes one
        that is emptier than the open ones, unless more urgent cases would have had that time anyway.
        """
        spare = {block.id: block.minutes - self.load[block.id] for block in self._blocks}
        unclaimed, reasons = dict(spare), {}
        for case in cases:
            minutes, closed, open_ = case.duration.mean, [], []
            for block, cause in self._verdicts_on(case):
                if minutes <= self._overrun.latest_finish(block):
                    if cause or block.id in case.barred_blocks:
                        closed.append((block, cause))
                    else:
                        open_.append(spare[block.id])
            if open_:
                least = max(open_)
                closed = [(b, why) for b, why in closed if spare[b.id] > least and unclaimed[b.id] >= minutes]
            if closed:
                roomiest = max((block.id for block, _ in closed), key=unclaimed.__getitem__)
                unclaimed[roomiest] -= self._overrun.amount(case)
                reasons[case.id] = self._sentence(case, closed, has_others=bool(open_))
        return reasons

    def _sentence(self, case: Case, closed: Sequence[tuple[Block, str]], *, has_others: bool) -> str:
        causes: list[str] = []
        for block, shortage in closed:
            cause = self._words.absence(case, block) if block.id in case.barred_blocks else shortage
            if cause not in causes:
                if len(causes) == _NAMED:
                    causes.append("later lists are ruled out too")
                    break
                causes.append(cause)
        return as_sentence("; ".join(causes) + "; its other lists are full" * has_others)

    def _verdicts_on(self, case: Case) -> list[tuple[Block, str]]:
        """The blocks that suit the case when nobody is away, each with what it would find taken there."""
        reads = tuple(rule.reads(case) for rule in self._fitting)
        if reads not in self._verdicts:
            suited = (b for b in self._blocks if all(rule.suits(case, b) for rule in self._fitting))
            self._verdicts[reads] = [(block, "") for block in suited]
        key = reads, tuple(self._rulebook.claims(case))
        if key not in self._verdicts:
            self._verdicts[key] = [(block, self._taken(case, block)) for block, _ in self._verdicts[reads]]
        return self._verdicts[key]

    def _taken(self, case: Case, block: Block) -> str:
        for rule, claim in self._rulebook.claims(case, block):
            key = rule, claim, block.id
            if key not in self._shortages:
                found = self._tally.shortages_of(rule, claim, block)
                self._shortages[key] = next((conflict.cause for conflict in found), "")
            if self._shortages[key]:
                return self._shortages[key]
        longer = [*self._listed[block.id], (case, 0.0)]
        allowances = (rule for rule in self._rulebook.allowances if not isinstance(rule, Overrun))
        return next(filter(None, (rule.fault(block, longer, self._words) for rule in allowances)), "")
