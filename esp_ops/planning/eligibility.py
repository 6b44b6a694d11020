"""Which blocks a planner may give each case."""

import numpy as np

from esp_ops.model.instance import Block, Instance
from esp_ops.rules.book import Rulebook
from esp_ops.rules.overrun import Overrun


def eligibility(instance: Instance) -> np.ndarray:
    """Whether each case (rows) may go into each block (columns), if it were the only case.

    A pinned case may go into its own block and no other, whatever the rules say.
    """
    allowed = Rulebook(instance.rules).suits(instance.cases, instance.blocks)
    column = {block.id: index for index, block in enumerate(instance.blocks)}
    for row, case in enumerate(instance.cases):
        if case.pin:
            allowed[row] = False
            allowed[row, column[case.pin.block]] = True
    return allowed


def latest_finish(instance: Instance, block: Block) -> float:
    """The minute by which the block's electives must be planned to end, on mean durations."""
    return Overrun(instance.rules).latest_finish(block)
