"""Means and variances of nested groups, each pulled towards its parent's while it has few members."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

Lineage = tuple[tuple[str, str], ...]
"""A group and its ancestors, widest first, as (kind, name): (("specialty", "ent"), ("surgeon", "7"))."""

LEAST_VARIANCE = 0.1**2
"""Of log-minutes. However alike the past cases were, the next may differ by a tenth."""
_VARIANCE_WEIGHT = 6
"""How many observations a wider group's variance is worth."""


class Belief(NamedTuple):
    """A normal distribution for the next observation."""

    mean: float
    variance: float


class _Tally(NamedTuple):
    size: int = 0
    total: float = 0.0
    squares: float = 0.0

    @property
    def scatter(self) -> float:
        """The sum of squared distances from the mean."""
        return max(self.squares - self.total**2 / self.size, 0.0)

    def without(self, value: float) -> "_Tally":
        return _Tally(self.size - 1, self.total - value, self.squares - value**2)


class NestedGroups:
    """An empirical Bayes model, whose variances within and between groups are fitted by moments."""

    def __init__(self, observations: Mapping[Lineage, Sequence[float]], guess_weight: float) -> None:
        """`guess_weight` is how many observations the starting guess of a mean is worth."""
        self._guess_weight = guess_weight
        values: dict[Lineage, list[float]] = defaultdict(list)
        for lineage, members in observations.items():
            for depth in range(1, len(lineage) + 1):
                values[lineage[:depth]] += members
        self._tallies = {
            group: _Tally(len(members), sum(members), math.hypot(*members) ** 2)
            for group, members in values.items()
        }
        self._pooled: dict[object, tuple[float, int]] = {}
        for group, tally in self._tallies.items():
            scatter, freedom = self._pooled.get(_level(group), (0.0, 0))
            self._pooled[_level(group)] = scatter + tally.scatter, freedom + tally.size - 1

    def size(self, group: Lineage) -> int:
        return self._tallies.get(group, _Tally()).size

    def known(self, lineage: Lineage) -> Lineage:
        """The narrowest of these groups that has any observation."""
        while lineage and lineage not in self._tallies:
            lineage = lineage[:-1]
        return lineage

    def predict(self, lineage: Lineage, guess: Belief, leave_out: float | None = None) -> Belief:
        """The group's next observation. `leave_out` is one of its own, to be treated as unseen."""
        belief = guess
        for depth in range(1, len(self.known(lineage)) + 1):
            group = lineage[:depth]
            tally = self._tallies[group] if leave_out is None else self._tallies[group].without(leave_out)
            # A hospital's only surgeon, say, tells nothing new, and mustn't count twice.
            if tally.size and (group[-1][0] == "procedure" or self.size(group) != self.size(group[:-1])):
                belief = self._narrow(belief, group, tally) if depth > 1 else self._start(guess, tally)
        return Belief(belief.mean, max(belief.variance, LEAST_VARIANCE))

    def _start(self, guess: Belief, tally: _Tally) -> Belief:
        size = tally.size + self._guess_weight
        surprise = (tally.total / tally.size - guess.mean) ** 2 * tally.size * self._guess_weight / size
        variance = _shrunk(tally.scatter + surprise, tally.size, towards=guess.variance)
        return Belief((tally.total + self._guess_weight * guess.mean) / size, variance * (1 + 1 / size))

    def _narrow(self, parent: Belief, group: Lineage, tally: _Tally) -> Belief:
        """What the parent's variance holds beyond that within such groups lies between them."""
        share = 0.5 if group[-1][0] == "procedure" else 0.9  # Procedures differ far more than surgeons.
        within = max(_shrunk(*self._pooled[_level(group)], towards=share * parent.variance), LEAST_VARIANCE)
        between = max(parent.variance - within, within / 20)
        weight = within / between
        mean = (tally.total + weight * parent.mean) / (tally.size + weight)
        own = _shrunk(tally.scatter, tally.size - 1, towards=within)
        return Belief(mean, own + within / (tally.size + weight))


def _level(group: Lineage) -> object:
    """What a group shares with those whose spread it borrows: all procedures of one specialty, say."""
    return group[0], tuple(kind for kind, _ in group)


def _shrunk(scatter: float, freedom: int, towards: float) -> float:
    return (scatter + _VARIANCE_WEIGHT * towards) / (freedom + _VARIANCE_WEIGHT)
