"""The smallest forecast, which needs the same machine code as any other under the greedy policy."""

from esp_ops.model.costs import COST_STRUCTURES
from esp_ops.model.day import GREEDY
from esp_ops.model.durations import Duration, Moments
from esp_ops.model.instance import Block, Case, Emergencies, Instance
from esp_ops.model.plan import Booking, Plan
from esp_ops.online.forecast import forecast


def rehearse() -> None:
    block, case = Block("B", 0, "S", 480), Case("C", "S", Duration(4.5, 0.3), (0.0,), 1.0)
    instance = Instance(
        COST_STRUCTURES["cs1"], Emergencies(1, 90, 70), {"S": Moments(90, 30)}, (block,), (case,)
    )
    forecast(instance, Plan("rehearsal", (Booking("C", "B", 0.0),)), GREEDY, scenarios=1)
