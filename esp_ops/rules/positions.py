"""Cases that are marked first run before the others, and those marked last after them.

`Position` counts up in that order, so planners and policies keep the rule by sorting on it.
"""

from itertools import pairwise

from esp_ops.model.instance import Block, Position
from esp_ops.rules.kinds import ListRule, TimedList
from esp_ops.rules.words import Words


class Positions(ListRule):
    name = "position"

    def fault(self, block: Block, listed: TimedList, words: Words) -> str:
        for (earlier, _), (later, _) in pairwise(listed):
            if earlier.position > later.position:
                case, end = (later, "first") if later.position == Position.FIRST else (earlier, "last")
                return f"case {case.id} has to go {end} in {words.block(block)}"
        return ""
