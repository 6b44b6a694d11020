"""An elective goes in a block of its own specialty, and never in a room that is kept for emergencies."""

from esp_ops.model.instance import Block, Case
from esp_ops.rules.kinds import Suitability
from esp_ops.rules.words import Words


class EmergencyRoom(Suitability):
    name = "emergency-room"

    def reads(self, case: Case) -> None:
        return None

    def suits(self, case: Case, block: Block) -> bool:
        return not block.emergency_only

    def sentence(self, case: Case, block: Block, words: Words) -> str:
        return f"{words.block(block)} is kept for emergencies"


class OwnSpecialty(Suitability):
    name = "specialty"

    def reads(self, case: Case) -> str:
        return case.specialty

    def suits(self, case: Case, block: Block) -> bool:
        return case.specialty == block.specialty

    def sentence(self, case: Case, block: Block, words: Words) -> str:
        return f"{words.block(block)} is for {block.specialty}, not {case.specialty}"

    def nowhere(self, case: Case, words: Words) -> str:
        return f"There is no block for {case.specialty}"
