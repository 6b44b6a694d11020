"""A surgeon's block takes no other surgeon's case, and a surgeon is in one room at a time."""

from collections.abc import Iterable, Sequence

from esp_ops.model.instance import Block, Case
from esp_ops.rules.kinds import Claim, Resource, Suitability
from esp_ops.rules.words import Words, listing


class OwnSurgeon(Suitability):
    name = "surgeon"

    def reads(self, case: Case) -> str:
        return case.surgeon

    def suits(self, case: Case, block: Block) -> bool:
        return not case.surgeon or block.surgeon in ("", case.surgeon)

    def sentence(self, case: Case, block: Block, words: Words) -> str:
        return f"{words.block(block)} belongs to surgeon {block.surgeon}, not {case.surgeon}"

    def nowhere(self, case: Case, words: Words) -> str:
        return f"No {case.specialty} block is open to surgeon {case.surgeon}"


class Surgeons(Resource):
    """Nobody knows when a case will really start, so its surgeon is kept for the whole block."""

    name = "surgeon-clash"
    serves_whole_list = True

    def claims(self, case: Case) -> Iterable[Claim]:
        return [Claim(case.surgeon)] if case.surgeon else ()

    def block_claims(self, block: Block) -> Iterable[Claim]:
        return [Claim(block.surgeon)] if block.surgeon else ()

    def label(self, thing: str, words: Words) -> str:
        return f"surgeon {thing}"

    def sentence(self, claim: Claim, blocks: Sequence[Block], day: int, words: Words) -> str:
        return f"surgeon {claim.thing} would be in {listing([words.block(b) for b in blocks])} at once"
