"""A room must have what a case needs, unless that can be brought to it."""

from collections.abc import Iterable

from esp_ops.model.instance import Block, Case, Rules
from esp_ops.rules.kinds import Suitability
from esp_ops.rules.words import Words, listing


class Capabilities(Suitability):
    name = "capability"
    binds_emergencies = True

    def __init__(self, limits: Rules, supplied: Iterable[str]) -> None:
        super().__init__(limits)
        self._supplied = frozenset(supplied)

    def reads(self, case: Case) -> frozenset[str]:
        """What the case needs of the room itself."""
        return case.needs - self._supplied

    def suits(self, case: Case, block: Block) -> bool:
        return self.reads(case) <= block.capabilities

    def sentence(self, case: Case, block: Block, words: Words) -> str:
        lacking = sorted(self.reads(case) - block.capabilities)
        return f"{words.block(block)} lacks {listing([words.name(need) for need in lacking])}"

    def nowhere(self, case: Case, words: Words) -> str:
        return f"No block that could take it has {listing([words.name(n) for n in sorted(self.reads(case))])}"
