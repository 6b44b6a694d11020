"""A surgeon's block takes no other surgeon's case, and a surgeon is in one room at a time."""

from collections.abc import Iterable, Sequence

from esp_ops.model.instance import Block, Case
from esp_ops.rules.kinds import Claim, Resource, Suitability
from esp_ops.rules.words import Words, listing


class OwnSurgeon(Suitability):
    name = "surgeon"

    def reads(self, case: Case) -> tuple[str, str]:
        return ("", "") if case.stands_in else (case.surgeon, case.second_surgeon)

    def suits(self, case: Case, block: Block) -> bool:
        if case.stands_in or block.surgeon in ("", case.surgeon):
            return True
        if case.surgeon not in ("", block.covers_for):
            return False
        return not case.second_surgeon or block.surgeon != case.second_surgeon  # Or they would be alone.

    def sentence(self, case: Case, block: Block, words: Words) -> str:
        whose = f"{words.block(block)} belongs to surgeon {block.surgeon}"
        if case.surgeon not in ("", block.covers_for):
            return f"{whose}, not {case.surgeon}"
        return f"{whose}, who is the case's second surgeon, and it would have no first"

    def nowhere(self, case: Case, words: Words) -> str:
        if case.surgeon:
            return f"No {case.specialty} block is open to surgeon {case.surgeon}"
        return f"It names no first surgeon, and its second, {case.second_surgeon}, has every block"


class Surgeons(Resource):
    """Nobody knows when a case will really start, so its surgeons are kept for the whole block."""

    name = "surgeon-clash"
    serves_whole_list = True

    def claims(self, case: Case) -> Iterable[Claim]:
        return [Claim(name) for name in dict.fromkeys((case.surgeon, case.second_surgeon)) if name]

    def block_claims(self, block: Block) -> Iterable[Claim]:
        return [Claim(block.surgeon)] if block.surgeon else ()

    def label(self, thing: str, words: Words) -> str:
        return f"surgeon {thing}"

    def sentence(self, claim: Claim, blocks: Sequence[Block], day: int, words: Words) -> str:
        return f"surgeon {claim.thing} would be in {listing([words.block(b) for b in blocks])} at once"
