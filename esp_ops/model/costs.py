"""What a minute of overtime, waiting and idling costs, and what moving a case costs."""

import math
from dataclasses import asdict, dataclass

from esp_ops.model.errors import InputError


@dataclass(frozen=True, slots=True)
class Costs:
    """The paper's cᵒ, cʷ, cⁱ (for each minute) and cᵐ (for each move or cancellation)."""

    overtime: float = 1.0
    waiting: float = 0.0
    idle: float = 0.0
    migration: float = 120.0

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            if not 0 <= value < math.inf:
                raise InputError(f"the {name} cost must be at least 0, not {value}")


COST_STRUCTURES = {
    "cs1": Costs(waiting=0, idle=0),
    "cs2": Costs(waiting=1, idle=0),
    "cs3": Costs(waiting=2, idle=2),
    "cs4": Costs(waiting=2 / 15, idle=2 / 3),
    "cs5": Costs(waiting=2 / 3, idle=2 / 3),
    "cs6": Costs(waiting=1, idle=1),
}
