"""On mean durations, a block's electives end no more than `max_overrun` minutes after it does."""

import math

from esp_ops.model.instance import Block, Case
from esp_ops.rules.kinds import Allowance, TimedList
from esp_ops.rules.words import Words

_GAP = 5
"""Fewer idle minutes than this between two cases come from rounding their times."""


class Overrun(Allowance):
    """Each case is counted with a turnover. None follows the last, so the block is given one too."""

    name = "overrun"

    def latest_finish(self, block: Block) -> float:
        """The minute of the block by which its electives must be planned to end."""
        limits = (self.limits.max_overrun, block.leeway)
        return block.minutes + min((limit for limit in limits if limit is not None), default=math.inf)

    def capacity(self, block: Block) -> float:
        return self.latest_finish(block) + self.limits.turnover

    def amount(self, case: Case) -> float:
        return case.duration.mean + self.limits.turnover

    def used(self, listed: TimedList) -> float:
        """No case starts before its tentative time, so the gaps count too."""
        free = 0.0
        for case, start in listed:
            free = max(free, start) + self.amount(case)
        return free

    def culprits(self, listed: TimedList) -> TimedList:
        """Those after the last gap."""
        on_time = [n for n, (_, start) in enumerate(listed) if start >= self.used(listed[:n]) + _GAP]
        return listed[max(on_time, default=0) :]

    def sentence(self, block: Block, used: float, words: Words) -> str:
        over = math.ceil(round(used - self.limits.turnover - block.minutes, 3))
        if block.leeway is not None and over > block.leeway:
            return f"{words.block(block)} would overrun by {over} min, and {words.stop(block)}"
        return f"{words.block(block)} would overrun by {over} min (limit {self.limits.max_overrun:g})"
