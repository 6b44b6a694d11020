"""Draws the patients of several runs: today's list, and those who are yet to be referred."""

from dataclasses import dataclass

import numpy as np

from esp_ops.months_ahead.patients import ICU, NEVER, SPECIALTY
from esp_ops.months_ahead.situation import Situation, Variation

LUCK = 4096
"""How many different fortunes a patient can have."""
MOST_CATCHING_UP = 28
"""Days. If the list is older than this, what was done meanwhile is as unknown as who was referred."""
_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True)
class Crowd:
    """Each array has a value for each patient of each run. Today's list comes first, run after run."""

    runs: int
    known: int
    """How many are on today's list, over all runs."""
    rows: np.ndarray
    run: np.ndarray
    ready: np.ndarray
    """The first week in which the weekly job can book the patient."""
    chance: np.ndarray
    """Three numbers from 0 to 1: for their luck in the queue, for a withdrawal, and for a cancellation."""


class Evenly:
    """Stands in for a random generator, so that a single run goes as a typical one does."""

    def __init__(self) -> None:
        self._drawn = 0

    def random(self, size: tuple[int, ...]) -> np.ndarray:
        rows, self._drawn = self._drawn + np.arange(size[0]), self._drawn + size[0]
        return (0.5 + np.outer(rows, (_GOLDEN, 2**0.5, 3**0.5, 7**0.5, 11**0.5, 13**0.5)[: size[1]])) % 1

    def gamma(self, shape: float, scale: float, size: tuple[int, ...]) -> np.ndarray:
        return np.full(size, shape * scale)

    def standard_normal(self, size: tuple[int, ...]) -> np.ndarray:
        return np.zeros(size)

    def poisson(self, means: np.ndarray) -> np.ndarray:
        return np.diff(np.round(means.cumsum(axis=1)), prepend=0).astype(int)


Dice = np.random.Generator | Evenly


def dice(seed: tuple[int, ...] | None, *purpose: int) -> Dice:
    """Each purpose has its own numbers, so that a change to the hospital leaves all other luck as it was."""
    return Evenly() if seed is None else np.random.default_rng([*seed, *purpose])


def draw(
    situation: Situation, waiting: np.ndarray, variation: Variation, runs: int, seed: tuple[int, ...] | None
) -> Crowd:
    """With no seed, referrals come evenly at their expected rates."""
    referrals, known = situation.referrals, runs * len(waiting)
    rows, run = [np.tile(waiting, runs)], [np.repeat(np.arange(runs), len(waiting))]
    chance = [dice(seed, 0).random((known, 3))]
    first = (referrals.known_until - situation.monday).days + 1 if referrals.known_until else situation.today
    first = max(first, situation.today - MOST_CATCHING_UP)
    edges = np.maximum(7 * np.arange(first // 7, situation.weeks + 1), first)
    days = np.diff(edges)

    for index, (stream, examples) in enumerate(
        zip(referrals.streams, situation.patients.examples, strict=True)
    ):
        multiple = variation.referrals.get(int(situation.owner[examples["queues"][0, SPECIALTY]]), 1.0)
        if not (stream.rate and multiple):
            continue
        rng = dice(seed, 1, index)
        rates = np.full((runs, len(days)), stream.rate)
        if stream.rate_sd:
            rates *= _around_one(rng, (stream.rate_sd / stream.rate) ** 2, (runs, 1))
        if referrals.dispersion > 1:
            rates *= _around_one(rng, (referrals.dispersion - 1) / stream.rate, rates.shape)
        minutes = examples["amounts"][:, 0]
        longer = 1 + minutes.std() / minutes.mean() / len(minutes) ** 0.5 * rng.standard_normal((runs,))
        # More referrals are today's and some further ones; fewer are some of today's.
        for source, share, kept in ((rng, 1.0, multiple), (dice(seed, 2, index), max(multiple - 1, 0), 1.0)):
            counts = source.poisson(share * rates * days / 7).ravel()
            cell, numbers = np.repeat(np.arange(counts.size), counts), source.random((counts.sum(), 6))
            cell, numbers = cell[numbers[:, 5] < kept], numbers[numbers[:, 5] < kept]
            own_run, week = np.divmod(cell, len(days))
            new = examples[(numbers[:, 0] * len(examples)).astype(int)]
            new["listed"] = edges[week] + (numbers[:, 1] * days[week]).astype(int)
            new["due"] = new["listed"] + stream.target_days
            new["amounts"][:, :ICU] *= np.clip(longer[own_run, None], 0.5, 1.5)
            rows.append(new)
            run.append(own_run)
            chance.append(numbers[:, 2:5])

    everyone = np.concatenate(rows)
    ready = np.maximum((everyone["listed"] + situation.lead + 7) // 7, 0)
    ready[:known] = 0
    ready += np.maximum((everyone["notice"] - situation.lead + 4) // 7, 0)  # Wednesday stands for the week.
    ready[everyone["paused"] | everyone["too_long"]] = NEVER
    return Crowd(runs, known, everyone, np.concatenate(run), ready, np.concatenate(chance))


def _around_one(rng: Dice, variance: float, size: tuple[int, ...]) -> np.ndarray:
    return rng.gamma(1 / variance, variance, size)
