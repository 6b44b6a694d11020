"""A block may have a cap on its elective cases."""

import math
from collections.abc import Iterable, Sequence

from esp_ops.model.instance import Block, Case
from esp_ops.rules.kinds import Allowance, Claim, Days, Resource
from esp_ops.rules.words import Words


class CaseCap(Allowance):
    name = "case-cap"

    def capacity(self, block: Block) -> float:
        return math.inf if block.max_cases is None else block.max_cases

    def amount(self, case: Case) -> float:
        return 1

    def sentence(self, block: Block, used: float, words: Words) -> str:
        return f"{words.block(block)} takes at most {block.max_cases} case{'s' * (block.max_cases != 1)}"


class SharedCap(Resource):
    """The parts of one session have its places between them. A thing is the cap, and then the session."""

    name = CaseCap.name

    def claims(self, case: Case) -> Iterable[Claim]:
        return ()

    def block_claims(self, block: Block) -> Iterable[Claim]:
        return (
            [Claim(f"{block.max_cases} {block.part_of}", Days())] if block.part_of and block.max_cases else ()
        )

    def capacity(self, thing: str) -> int:
        return int(thing.partition(" ")[0])

    def sentence(self, claim: Claim, blocks: Sequence[Block], day: int, words: Words) -> str:
        return f"{CaseCap(self.limits).sentence(blocks[0], 0, words)}, in all of its block's parts"
