"""Nobody is booked when the patient or the surgeon is away. `schedule.availability` works out when."""

from esp_ops.model.instance import Block, Case
from esp_ops.rules.kinds import Suitability
from esp_ops.rules.words import Words


class Absences(Suitability):
    name = "availability"

    def reads(self, case: Case) -> frozenset[str]:
        return case.barred_blocks

    def suits(self, case: Case, block: Block) -> bool:
        return block.id not in case.barred_blocks

    def sentence(self, case: Case, block: Block, words: Words) -> str:
        return words.absence(case, block)
