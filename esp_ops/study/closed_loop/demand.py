"""A made-up hospital's year: the paper's blocks, and the patients and emergencies that come to them."""

import datetime as dt
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from esp_ops.config.planning import PRIORITY_PRESETS
from esp_ops.model.durations import PAPER_EMERGENCY, PAPER_SPECIALTIES, Duration, Moments
from esp_ops.model.records import BlockRecord, CaseRecord
from esp_ops.model.sampling import draw_lognormals
from esp_ops.model.schedule import ListedCase
from esp_ops.study.generator import BLOCK_MINUTES, DAYS, master_blocks

FIRST_MONDAY = dt.date(2030, 1, 7)
EMERGENCY_RATE = 2.0
TARGETS = PRIORITY_PRESETS["30-90-365"]
BLOCKS = tuple(
    BlockRecord(
        block_id=b.id, specialty=b.specialty, weekday=b.day, start=dt.time(8), end=dt.time(16), room=b.room
    )
    for b in master_blocks()
)
_SHARES = {"urgent": 0.2, "soon": 0.35, "routine": 0.45}


@dataclass(frozen=True)
class Pressure:
    arrivals: float
    """Each specialty's new minutes a week, as a share of its blocks' minutes."""
    waited: float
    """At the start, the longest waits as a share of their targets. It sets the list's length."""


PRESSURES = {
    "steady": Pressure(arrivals=0.86, waited=0.6),
    "overloaded": Pressure(arrivals=1.1, waited=0.8),
    "short": Pressure(arrivals=0.75, waited=0.0),
}


@dataclass(frozen=True)
class Site:
    """A made-up hospital. Its specialties have the paper's durations."""

    blocks: Sequence[BlockRecord]
    emergency_rate: float
    shares: Mapping[str, float]
    """Of the referrals, by priority."""
    busy: float = 1.0
    """Scales the arrivals of every `Pressure`."""


def _rooms(*weeks: str) -> tuple[BlockRecord, ...]:
    """Each room's week names the specialty of each day."""
    start, end = dt.time(8), dt.time(16)
    return tuple(
        BlockRecord(
            block_id=f"R{room}-{day}", specialty=name, weekday=day, start=start, end=end, room=f"Room {room}"
        )
        for room, week in enumerate(weeks, 1)
        for day, name in enumerate(week.split())
    )


SITES = {
    "paper": Site(BLOCKS, EMERGENCY_RATE, _SHARES),
    "two-rooms": Site(_rooms("GASTRO GYN GASTRO GYN GASTRO", "GYN MED GYN GASTRO MED"), 0.6, _SHARES),
    "one-room": Site(
        _rooms("GYN GYN GYN GYN GYN"), 0.0, {"urgent": 6 / 22, "routine": 16 / 22}, busy=22 * 78 / 2400 / 0.86
    ),
}


class Demand:
    """Depends on the pressure, the seed and the site alone, so that every rule meets the same patients."""

    def __init__(self, pressure: Pressure, seed: int, site: Site = SITES["paper"]) -> None:
        self._pressure, self._site = pressure, site
        self._rng = np.random.default_rng(seed)
        self.minutes: dict[str, float] = {}
        """How long each operation really takes."""

    def referrals(self, monday: dt.date) -> list[ListedCase]:
        """Those listed in the week before this day. The first week also gets the backlog."""
        cases = []
        for priority, share in self._site.shares.items():
            backlog = self._pressure.waited * TARGETS[priority] if monday <= FIRST_MONDAY else 0
            days = max(round(backlog), 7)
            for specialty, blocks in Counter(block.specialty for block in self._site.blocks).items():
                group = PAPER_SPECIALTIES[specialty]
                weekly = self._site.busy * self._pressure.arrivals * blocks * BLOCK_MINUTES / group.mean
                for id_, duration in self._operations(group, share * weekly * days / 7):
                    listed = monday - dt.timedelta(int(self._rng.integers(days)) + 1)
                    record = CaseRecord(
                        case_id=id_,
                        specialty=specialty,
                        priority=priority,
                        listed_on=listed,
                        duration_min=duration.mean,
                        duration_sd=duration.sd,
                    )
                    cases.append(ListedCase(record=record, state="waiting", first_seen=listed))
        return cases

    def emergencies(self, monday: dt.date) -> list[CaseRecord]:
        return [
            CaseRecord(
                case_id=id_,
                kind="emergency",
                date=monday + dt.timedelta(day),
                duration_min=duration.mean,
                duration_sd=duration.sd,
            )
            for day in range(DAYS)
            for id_, duration in self._operations(PAPER_EMERGENCY, self._site.emergency_rate)
        ]

    def _operations(self, group: Moments, expected: float) -> Iterator[tuple[str, Duration]]:
        mu, sigma = draw_lognormals(group, self._rng, self._rng.poisson(expected))
        real = self._rng.lognormal(mu, sigma).tolist()
        for duration, minutes in zip(map(Duration, mu.tolist(), sigma.tolist()), real, strict=True):
            if duration.mean <= BLOCK_MINUTES:  # About one in a thousand is too long for any block.
                id_ = f"C{len(self.minutes)}"
                self.minutes[id_] = minutes
                yield id_, duration
