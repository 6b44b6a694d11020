"""How many blocks each specialty needs, and which could change hands."""

import datetime as dt
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from esp_ops.model.records import fold
from esp_ops.months_ahead.patients import SPECIALTY
from esp_ops.months_ahead.situation import Situation, Variation
from esp_ops.months_ahead.tallies import Tallies, simulate

SURE_ENOUGH = 0.8
TOLERATED = 0.01
"""A specialty meets its targets if, in the last four weeks, no more are overdue than this share of today's
list, or one patient."""
_MOST_MOVES = 4


@dataclass(frozen=True)
class Handover:
    """A weekly block that goes to another specialty, with the runs from before and after."""

    giver: int
    taker: int
    blocks: Sequence[int]
    """Indices into the situation's sessions."""
    before: Tallies
    after: Tallies


def copes(tallies: Tallies) -> np.ndarray:
    """By specialty: the share of runs in which it meets its targets."""
    allowed = np.maximum(TOLERATED * tallies.listed[0, :, :, 0].sum(axis=1), 1)
    return (tallies.avoidable.sum(axis=2)[:, :, -4:].mean(axis=2) <= allowed).mean(axis=0)


def keeping_pace(situation: Situation) -> np.ndarray:
    """By specialty: the blocks a week at which as much work leaves the list as joins it."""
    queues = situation.specialty_queues
    coming = situation.referred()[queues] - situation.referrals.withdrawal_rate * _backlog(situation)
    coming, done = np.maximum(coming, 0), situation.supply(Variation()).whole[queues].mean(axis=1)
    further = situation.usual_work * max(situation.openness.mean(), 0.01)
    fewer = situation.blocks * coming / np.maximum(done, 1e-9)
    return np.where(coming < done, fewer, situation.blocks + (coming - done) / further)


def blocks_needed(situation: Situation, runs: int, seed: int) -> list[float | None]:
    """By specialty: the fewest blocks a week, in halves, that keep pace and meet the targets in most runs.

    None where no number does, as when beds run out first. All specialties are searched for at once.
    """
    pace = keeping_pace(situation)
    clearing = 4 * _backlog(situation) / situation.usual_work / situation.weeks
    most = np.ceil(2 * (np.maximum(2 * pace, situation.blocks) + clearing + 1))
    too_few, enough = np.ceil(2 * pace - 0.1) - 1, np.full(len(pace), math.inf)
    step = np.ceil(pace / 10 + 1e-9)
    while (open_ := (enough - too_few > 1) & (too_few < most)).any():
        trial = np.where(np.isinf(enough), np.minimum(too_few + step, most), np.ceil((too_few + enough) / 2))
        trial = np.where(open_, trial, np.where(np.isinf(enough), 2 * situation.blocks, enough))
        more = dict(enumerate((trial / 2 - situation.blocks).tolist()))
        met = copes(simulate(situation, Variation(blocks=more), runs, seed)) >= SURE_ENOUGH
        enough, too_few = np.where(open_ & met, trial, enough), np.where(open_ & ~met, trial, too_few)
        step *= 2
    return [halves / 2 if halves < math.inf else None for halves in enough.tolist()]


def unfilled(situation: Situation, tallies: Tallies) -> np.ndarray:
    """Run × specialty: the blocks a week that stand empty, over the second half of the weeks."""
    unused = tallies.unused[:, situation.specialty_queues, situation.weeks // 2 :]
    return unused.mean(axis=2) / situation.usual_work


def handovers(
    situation: Situation, needed: Sequence[float | None], before: Tallies, seed: int
) -> Iterator[Handover]:
    """Each comes on top of those before it, and is tried before it is named. `before` has this seed."""
    short = np.array([0 if n is None else n - has for n, has in zip(needed, situation.blocks, strict=True)])
    runs, given = len(before.listed), dict[str, int]()
    spare = np.maximum(-short, np.median(unfilled(situation, before), axis=0)) * (short <= 0)
    for _ in range(_MOST_MOVES):
        overdue = before.overdue[..., -1].sum(axis=2).mean(axis=0)
        giver, taker = int(spare.argmax()), int(np.where(short >= 0.25, short + overdue, -1).argmax())
        if spare[giver] < 0.45 or short[taker] < 0.25:
            return
        blocks = _least_missed(situation, giver, given, spare[giver])
        trial = given | {situation.sessions.blocks[index].key: taker for index in blocks}
        after = simulate(situation, Variation(handed_over=trial), runs, seed) if blocks else before
        if not _gains(before, after, taker):
            spare[giver] = 0
            continue
        yield Handover(giver, taker, blocks, before, after)
        minutes = _weekly_minutes(situation, blocks)
        spare[giver] -= minutes / situation.lengths[giver]
        short[taker] -= minutes / situation.lengths[taker]
        before, given = after, trial


def _backlog(situation: Situation) -> np.ndarray:
    rows = situation.patients.waiting
    work = np.bincount(rows["queues"][:, SPECIALTY], rows["amounts"][:, SPECIALTY], len(situation.owner))
    return work[situation.specialty_queues]


def _gains(before: Tallies, after: Tallies, taker: int) -> bool:
    """Fewer breaches in all; or the taker's list is shorter, and hardly anyone more is late."""
    breaches = (after.breaches - before.breaches)[..., -1].sum(axis=(1, 2)).mean()
    shorter = (before.listed - after.listed)[:, taker, :, -1].sum(axis=1).mean()
    return bool(breaches <= -1 or (breaches < 1 and shorter >= 5))


def _weekly_minutes(situation: Situation, blocks: Sequence[int]) -> float:
    weeks = situation.weeks - situation.sessions.day[blocks[0]] // 7
    return float(situation.sessions.minutes[list(blocks)].sum() / weeks)


def _least_missed(situation: Situation, giver: int, given: dict[str, int], spare: float) -> list[int]:
    """The weekly block whose loss presses the giver's surgeons and rooms least, from when it is unbooked."""
    sessions, zone = situation.sessions, situation.hospital.settings.zone
    booked = {entry.block.key for entry in situation.patients.bookings.values()}
    slots: dict[tuple[int, str, dt.time], list[int]] = defaultdict(list)
    kept = np.array([block.key not in given for block in sessions.blocks])
    for index in situation.suited[situation.specialty_queues[giver]].tolist():
        block = sessions.blocks[index]
        slot = slots[block.day.weekday(), fold(block.room), block.start.astimezone(zone).time()]
        if block.key in booked:
            slot.clear()
        elif kept[index]:
            slot.append(index)
    queues, referred = np.flatnonzero(situation.owner == giver), situation.referred()

    def pressure(blocks: list[int]) -> float:
        work = situation.work * kept
        work[blocks] = 0
        left = np.array([work[situation.suited[queue]].sum() for queue in queues]) / situation.weeks
        return float((referred[queues] ** 2 / np.maximum(left, 1)).sum())

    regular = [blocks for blocks in slots.values() if len(blocks) >= situation.weeks / 4]
    small = (b for b in regular if _weekly_minutes(situation, b) <= (spare + 0.15) * situation.lengths[giver])
    return min(small, key=pressure, default=[])
