"""A hospital may have its lists run majors first, or day cases first, within each `Position`."""

from itertools import pairwise

from esp_ops.model.instance import Block, Case
from esp_ops.rules.kinds import ListRule, TimedList
from esp_ops.rules.words import Words


class RunningOrder(ListRule):
    """Nobody who was told a time is given another for its sake, so it binds only lists with no such time."""

    name = "running-order"

    def turn(self, case: Case) -> int:
        """Of two cases in one position, that with the lower turn runs first. Equals may run either way."""
        if self.limits.running_order == "majors-first":
            return -round(case.duration.mean)
        if self.limits.running_order == "day-cases-first":
            return int(any(stay.days for stay in case.stays))
        return 0

    def fault(self, block: Block, listed: TimedList, words: Words) -> str:
        if any(case.pin and case.pin.start is not None for case, _ in listed):
            return ""
        for (earlier, _), (later, _) in pairwise(listed):
            if earlier.position == later.position and self.turn(earlier) > self.turn(later):
                return f"case {later.id} has to go before {earlier.id} in {words.block(block)}: {self.motto}"
        return ""

    @property
    def motto(self) -> str:
        """Such as "the hospital runs majors first"; nothing if it has chosen no order."""
        order = self.limits.running_order
        return order and f"the hospital runs {order.replace('-', ' ')}"
