"""What simulation expects of a plan. Times are minutes from the block's start."""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class CaseForecast:
    """Ranges run from the 10th to the 90th percentile, given that the case goes ahead in its block."""

    start: tuple[float, float]
    finish: tuple[float, float]
    cancel_chance: float
    """The chance of being taken off this block's list: cancelled, or moved to a later day."""


@dataclass(frozen=True, slots=True)
class BlockForecast:
    overrun_chance: float
    """The chance of finishing after the block's end."""
    overtime: float
    """Mean minutes past the end."""
    utilisation: float
    """Mean operating time inside the block's hours, as a share of those hours."""


@dataclass(frozen=True, slots=True)
class Forecast:
    cases: Mapping[str, CaseForecast]
    blocks: Mapping[str, BlockForecast]
