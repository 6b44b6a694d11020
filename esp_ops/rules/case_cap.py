"""A block may have a cap on its elective cases."""

import math

from esp_ops.model.instance import Block, Case
from esp_ops.rules.kinds import Allowance
from esp_ops.rules.words import Words


class CaseCap(Allowance):
    name = "case-cap"

    def capacity(self, block: Block) -> float:
        return math.inf if block.max_cases is None else block.max_cases

    def amount(self, case: Case) -> float:
        return 1

    def sentence(self, block: Block, used: float, words: Words) -> str:
        return f"{words.block(block)} takes at most {block.max_cases} case{'s' * (block.max_cases != 1)}"
