"""Lognormal operating times, in minutes."""

import math
from dataclasses import dataclass
from statistics import NormalDist

from esp_ops.model.errors import InputError


@dataclass(frozen=True, slots=True)
class Moments:
    """The mean and standard deviation of a whole group of operations, such as a specialty."""

    mean: float
    sd: float

    def __post_init__(self) -> None:
        if not (0 < self.mean < math.inf and 0 <= self.sd < math.inf):
            raise InputError(f"a mean must be above 0 and an sd at least 0, not {self.mean} and {self.sd}")


@dataclass(frozen=True, slots=True)
class Duration:
    """One operation's time: its logarithm is normal with mean `mu` and standard deviation `sigma`."""

    mu: float
    sigma: float

    def __post_init__(self) -> None:
        if not (-10 <= self.mu <= 15 and 0 <= self.sigma <= 5):
            raise InputError(
                f"mu and sigma describe log-minutes: mu must lie in -10..15 and sigma in 0..5, "
                f"not {self.mu} and {self.sigma}"
            )

    @classmethod
    def from_moments(cls, mean: float, sd: float) -> "Duration":
        log_variance = math.log1p((sd / mean) ** 2)
        return cls(math.log(mean) - log_variance / 2, math.sqrt(log_variance))

    @property
    def mean(self) -> float:
        return math.exp(self.mu + self.sigma**2 / 2)

    @property
    def sd(self) -> float:
        return self.mean * math.sqrt(math.expm1(self.sigma**2))

    def quantile(self, probability: float) -> float:
        return math.exp(self.mu + self.sigma * NormalDist().inv_cdf(probability))


@dataclass(frozen=True, slots=True)
class Estimate:
    """A case's duration, and in plain words where it came from."""

    duration: Duration
    source: str


# The paper's figures, which come from the AIMMS-MOPTA 2022 competition.
PAPER_SPECIALTIES = {
    "CARD": Moments(99, 53),
    "GASTRO": Moments(132, 76),
    "GYN": Moments(78, 52),
    "MED": Moments(75, 72),
    "ORTH": Moments(142, 58),
    "URO": Moments(72, 38),
}
PAPER_EMERGENCY = Moments(90, 70)
