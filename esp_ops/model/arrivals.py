"""When emergencies arrive, how soon each must start, and who takes them. The paper has none of this."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from esp_ops.model.errors import InputError

HOURS = 24


@dataclass(frozen=True, slots=True)
class Urgency:
    """A class of emergencies."""

    name: str
    weight: float
    """How common it is, beside the other classes."""
    minutes: float
    """The time from arrival within which one must start."""


@dataclass(frozen=True, slots=True)
class Duty:
    """A surgeon is on call for a specialty. Times are minutes since day 0 began."""

    specialty: str
    surgeon: str
    start: float
    end: float


@dataclass(frozen=True, slots=True)
class Arrivals:
    """What is known of the emergencies to come, beyond their number and length."""

    by_hour: tuple[float, ...] = ()
    """Weights for the hours from midnight. With none, a day's emergencies are all known when it begins."""
    classes: tuple[Urgency, ...] = ()
    """With none, no emergency has a deadline."""
    specialties: Mapping[str, float] = field(default_factory=dict)
    """Weights. With none, an emergency needs a room and no team."""

    def __post_init__(self) -> None:
        if len(self.by_hour) not in (0, HOURS):
            raise InputError(f"by_hour needs {HOURS} weights, one for each hour from midnight")
        for weights in (self.by_hour, [c.weight for c in self.classes], list(self.specialties.values())):
            if weights and not (min(weights) >= 0 and 0 < sum(weights) < math.inf):
                raise InputError("the weights of emergencies' arrivals must be at least 0, and not all 0")
        if not all(urgency.minutes >= 0 for urgency in self.classes):
            raise InputError("a class of emergencies must have at least 0 minutes")

    def __bool__(self) -> bool:
        return bool(self.by_hour or self.classes or self.specialties)


@dataclass(frozen=True, slots=True)
class Rota:
    """Who can take an emergency that names a specialty, and where."""

    on_call: tuple[Duty, ...] = ()
    short_handed: frozenset[str] = frozenset()
    """The blocks whose own team can't take one, because its surgeon is away."""
    rooms: Mapping[str, frozenset[str]] = field(default_factory=dict)
    """For a specialty that can't go just anywhere: its rooms, besides emergency rooms and its own lists."""
