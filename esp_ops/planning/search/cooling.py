"""How much work a group of blocks gets, and how hot and how stiff each of its rounds is."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from esp_ops.model.instance import Instance
from esp_ops.planning.search.moves import Choices
from esp_ops.planning.search.week import Week

_WORK_PER_CASE, _WORK_WITH_EMERGENCIES = 40_000, 23_000
"""Moves proposed, at effort 1. Emergencies are priced only roughly, which hides the finest gains."""
_CASES_PER_BLOCK = 7
"""About the most that a block takes. More cases than this for each block earn no more work."""
_FULL_WORK_PAIRS = 20
"""With fewer pairs of a case and a block than this, the work shrinks in proportion."""
_USUAL_BLOCKS, _CROWD_POWER = 40, 0.25
"""A week of more blocks has more near-equal choices, and needs less work for each case, by this power."""
_SCARCE_SHARE = 0.5
"""Where limits bind, they settle much of a week's plan, and it converges with this share of the work."""
_LEAST_SCARCE_WORK = 400_000
"""But even a handful of cases need this much, to find trades of several for one."""
_USUAL_DAYS, _DAYS_POWER, _MOST_EXTRA_WORK = 7, 4, 55_000_000
"""Where something is scarce, each day's cases bear on the next's, so that more days need far more work."""
_ROUND_WORK_ROOT = 70
"""The rounds number the root of the work divided by this, so more effort gives more and longer ones."""
_FEWEST_ROUNDS, _MOST_ROUNDS = 14, 48
"""The emergencies' prices need a few rounds to settle, and every round pays for new ones."""

# These temperatures are shares of a typical case's cost of uncertainty.
_HOT, _WARM, _COLD = 0.08, 0.006, 0.0003
_SD_PER_MINUTE = 0.05
"""Added to each case's uncertainty, so that there is a temperature even where durations are certain."""
_ROUGH = 0.15
"""Above this temperature, the error in a list's guessed cost is lost in the noise."""
_SCARCE_HOT, _SCARCE_FALL = 0.1, 20
"""Where limits bind, the search starts at this share of a marginal case's gain, and cools by this factor."""
_DAY_SHARE = 0.15
"""But it cools at least to this share of what a day's delay costs."""
_QUENCHED = 0.15
"""The share of the rounds in which it goes from warm to cold, and no limit can be passed."""

_STIFFNESS, _STIFFNESS_BY_PRICE = 0.25, 0.1
"""A limit's stiffness is this share of the first temperature, and this share of its own price."""
_STIFFENED, _STIFFENING = 0.3, 30
"""In this last share of the rounds before the quench, the limits stiffen by this factor."""


class Scales(NamedTuple):
    """What sets the temperatures, in units of cost."""

    uncertainty: float
    """What a typical case's uncertainty costs."""
    guess_error: float
    """The same on average, and 0 if durations are certain. A guess errs in proportion to it."""
    day: float
    """What a day's delay typically costs; inf if it never costs anything."""

    @classmethod
    def of(cls, instance: Instance, week: Week) -> "Scales":
        cases, costs = week.cases, instance.costs
        rate = costs.overtime + (costs.waiting + costs.idle) / 2
        delays = np.abs(np.diff([case.day_costs[: instance.days] for case in instance.cases], axis=1))
        return cls(
            rate * float(np.median(cases["sd"] + _SD_PER_MINUTE * cases["minutes"])),
            rate * float(cases["sd"].mean()),
            float(np.median(delays[delays > 0])) if delays.any() else math.inf,
        )


@dataclass(frozen=True)
class Cooling:
    """One group's schedule. Each method takes the share of the rounds that is done, from 0 to 1."""

    scales: Scales
    scarcity: float
    """From 0, where no limit binds, to 1."""
    marginal_gain: float
    """What one of the less pressing cases gains by being booked."""

    @property
    def hot(self) -> float:
        return max(_HOT * self.scales.uncertainty, _SCARCE_HOT * self.scarcity * self.marginal_gain, 1e-9)

    def temperature(self, done: float) -> float:
        warm = max(
            min(self.hot / _SCARCE_FALL, _DAY_SHARE * self.scales.day), _WARM * self.scales.uncertainty
        )
        cold = _COLD * self.scales.uncertainty or warm / _SCARCE_FALL
        return math.exp(np.interp(done, [0, 1 - _QUENCHED, 1], np.log([self.hot, warm, cold])))

    def is_rough(self, done: float) -> bool:
        return self.temperature(done) > _ROUGH * self.scales.guess_error

    def stiffness(self, done: float, prices: np.ndarray, units: np.ndarray) -> np.ndarray:
        """For limits with these prices, each of which is taken about `units` at a time."""
        stiffened = max((done / (1 - _QUENCHED) - 1) / _STIFFENED + 1, 0)
        return (_STIFFNESS * self.hot / units + _STIFFNESS_BY_PRICE * prices) / units * _STIFFENING**stiffened


def is_quench(done: float) -> bool:
    return done > 1 - _QUENCHED


def work_for(instance: Instance, choices: Choices, scarcity: float) -> float:
    """It grows with the cases that could be booked, and falls away where there are few ways to book them."""
    blocks = np.unique(choices.blocks)
    bookable = min(len(np.unique(choices.cases)), _CASES_PER_BLOCK * len(blocks))
    has_emergencies = any(map(instance.emergencies.rate_on, range(instance.days)))
    each = _WORK_WITH_EMERGENCIES if has_emergencies else _WORK_PER_CASE
    work = each * bookable * min(len(choices.cases) / _FULL_WORK_PAIRS, 1)
    work /= max(len(instance.blocks) / _USUAL_BLOCKS, 1) ** _CROWD_POWER
    days = len({instance.blocks[block].day for block in blocks.tolist()})
    extra = min(work * (max(days / _USUAL_DAYS, 1) ** _DAYS_POWER - 1), _MOST_EXTRA_WORK)
    return max(work * _SCARCE_SHARE, _LEAST_SCARCE_WORK) + scarcity * extra if scarcity else work


def rounds_for(work: float) -> int:
    return int(np.clip(math.sqrt(work) / _ROUND_WORK_ROOT, _FEWEST_ROUNDS, _MOST_ROUNDS))
