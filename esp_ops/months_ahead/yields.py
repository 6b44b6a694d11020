"""How much work a block gets through when patients are queueing for it.

Work is in expected minutes of the operations that take place, each with its turnover. A formula gives a first
figure, and the hospital's own recent lists correct it. `benchmarks/block_yields.py` holds the formula against
the planner.
"""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from esp_ops.config.settings import Settings
from esp_ops.model.instance import Emergencies
from esp_ops.model.schedule import LIVE, Entry
from esp_ops.months_ahead.patients import FREE, ICU, ROOM, SPECIALTY, SURGEON, Patients
from esp_ops.months_ahead.sessions import WEEK, Sessions
from esp_ops.schedule.hospital import Hospital

_SHARED_ERROR, _OWN_ERROR = 0.04, 0.03
"""How far the formula may be out, for a whole hospital and for one specialty beyond that."""
_DRIFT = 0.025
"""How far the coming months may differ from the lists that were learned from, however many there were."""
_PACKING_SD = 14.0
"""Minutes by which full lists differ, since cases don't come in every length."""
_QUEUE = 2
"""A list shows what a block can take only if this many blocks' work was left waiting for it."""


@dataclass(frozen=True)
class Mix:
    """A specialty's cases: their mean minutes with turnover, and the usual uncertainty of one."""

    minutes: float
    sd: float


def block_yield(length: np.ndarray, emergencies: np.ndarray, mix: Mix, settings: Settings) -> np.ndarray:
    """For blocks of these minutes, of which emergencies are expected to want these shares."""
    costs, rules = settings.costs.resolve(), settings.rules
    overtime = costs.overtime or 1
    price = min(max(settings.planning.price, 0.1), 2.0)
    caution = math.sqrt(costs.waiting / (price * overtime + costs.idle + costs.waiting))
    spread, room = mix.sd * np.sqrt(length / mix.minutes), length + rules.turnover
    chosen = 0.15 * mix.minutes + spread * (0.42 * math.log(2 * price) - 0.17 - 0.37 * caution)
    chosen += 1.12 * (2 * price) ** -0.38 * room * np.expm1(-emergencies * length / room)
    allowed = rules.max_overrun - 0.18 * mix.minutes - 0.55 * emergencies * length
    return np.maximum(room + np.minimum(chosen, allowed), 0.2 * length)


def cancelled_share(emergencies: np.ndarray) -> np.ndarray:
    """Of the booked minutes, those that are cancelled on the day."""
    return np.minimum(0.3 * emergencies, 0.014 + 0.13 * np.minimum(emergencies, 1))


def emergency_shares(
    emergencies: Emergencies, turnover: float, elective: np.ndarray, reserved: np.ndarray
) -> np.ndarray:
    """By day from a Monday: the emergencies' minutes that their own rooms can't hold, over the electives'."""
    shares, each = np.zeros(len(elective)), emergencies.mean + turnover
    for day in np.flatnonzero(elective).tolist():
        if rate := emergencies.rate_on(day % 7):
            excess, sd = rate * each - reserved[day], math.sqrt(rate * (each**2 + emergencies.sd**2))
            if reserved[day]:
                z = excess / sd
                excess = sd * math.exp(-z * z / 2) / math.sqrt(math.tau) + excess * math.erfc(-z / 2**0.5) / 2
            shares[day] = excess / elective[day]
    return shares


class Yields:
    """`full_wards` are the queues for beds that may have kept lists short."""

    def __init__(
        self, hospital: Hospital, sessions: Sessions, patients: Patients, full_wards: list[int]
    ) -> None:
        self._hospital, self._sessions, self._patients = hospital, sessions, patients
        elective = np.bincount(sessions.day, sessions.minutes, 7 * sessions.weeks)
        turnover = hospital.settings.rules.turnover
        self._shares = emergency_shares(hospital.emergencies, turnover, elective, sessions.emergency_minutes)
        self.emergency_share = float(self._shares @ elective / max(elective.sum(), 1))
        self.cancelled = float(cancelled_share(np.array(self.emergency_share)))
        rows = np.concatenate([*patients.examples, patients.waiting])
        self.mixes = []
        for index, name in enumerate(patients.specialties):
            own = rows[rows["queues"][:, SPECIALTY] == patients.first_specialty + index]
            if len(own):
                self.mixes.append(Mix(float(own["amounts"][:, 0].mean()), math.sqrt((own["sd"] ** 2).mean())))
            else:
                moments = hospital.estimator.specialty(name)
                self.mixes.append(Mix(moments.mean + turnover, moments.sd / 2))

        seen = self._full_lists(full_wards)
        self.lists_seen = [len(seen[index]) for index in range(len(self.mixes))]
        self.factor, self.covariance = self._learn(seen)
        """Each specialty's work as a multiple of the formula's, and how uncertain those multiples are."""

    def of(self, specialty: int, length: np.ndarray, day: np.ndarray | None = None) -> np.ndarray:
        """The work of such blocks on these days, or on an average day."""
        shares = np.array(self.emergency_share) if day is None else self._shares[day]
        return self.factor[specialty] * block_yield(
            length, shares, self.mixes[specialty], self._hospital.settings
        )

    def variance(self, specialty: int, length: float) -> float:
        """Of one block's work, from week to week."""
        return _PACKING_SD**2 + 1.3 * self.cancelled * length * self.mixes[specialty].minutes

    def _full_lists(self, full_wards: list[int]) -> dict[int, list[tuple[float, float, float]]]:
        """By specialty: the work, the formula's work and the length of each list that had a queue for it."""
        hospital, sessions, patients = self._hospital, self._sessions, self._patients
        lists: dict[str, list[Entry]] = defaultdict(list)
        for entry in hospital.entries:
            is_settled = entry.block.day < sessions.monday + WEEK and not entry.provisional
            if (
                is_settled
                and entry.status in LIVE
                and entry.case.kind == "elective"
                and not entry.block.part_of
            ):
                lists[entry.block.key].append(entry)
        kinds = {key: sessions.kind_of(entries[0].block) for key, entries in lists.items()}
        rows = patients.waiting
        first_seen = np.array([(case.first_seen - sessions.monday).days for case in patients.cases], int)
        free = ~rows["paused"] & (rows["barred"] == 0) & ~np.isin(rows["queues"][:, ICU:], full_wards).any(1)
        narrowest = rows["queues"][:, [SPECIALTY, SURGEON, ROOM]].max(axis=1)
        suiting = np.zeros((len(patients.queues), max(kinds.values(), default=0) + 1), bool)
        for queue in np.unique(narrowest).tolist() if lists else ():
            if queue != FREE and not isinstance(like := patients.queues[queue], str):
                suiting[queue] = sessions.suiting(like)[: suiting.shape[1]]

        left_waiting: dict[int, np.ndarray] = {}
        seen = defaultdict(list)
        usual = [np.median(days[days > 0]) if days.any() else 0.0 for days in self._shares.reshape(-1, 7).T]
        for key, entries in lists.items():
            block, turnover = entries[0].block, hospital.settings.rules.turnover
            week = (block.day - sessions.monday) // WEEK
            if week not in left_waiting:
                passed_over = free & (first_seen < 7 * week - 2) & (rows["booked"] >= 7 * week + 7)
                queued = np.bincount(narrowest, rows["amounts"][:, 0] * passed_over, len(suiting))
                left_waiting[week] = queued @ suiting
            if left_waiting[week][kinds[key]] >= _QUEUE * block.minutes:
                index = patients.specialties.index(hospital.specialty(block.specialty))
                share = np.array(usual[block.day.weekday()])
                work = sum(entry.minutes + turnover for entry in entries)
                if not any(entry.status == "done" for entry in entries):
                    work *= 1 - float(cancelled_share(share))
                formula = block_yield(np.array(block.minutes), share, self.mixes[index], hospital.settings)
                most = (block.max_cases or math.inf) * self.mixes[index].minutes
                seen[index].append((work, min(float(formula), most), block.minutes))
        return seen

    def _learn(self, seen: dict[int, list[tuple[float, float, float]]]) -> tuple[np.ndarray, np.ndarray]:
        count = len(self.mixes)
        precision = np.linalg.inv(_SHARED_ERROR**2 + _OWN_ERROR**2 * np.eye(count))
        evidence = np.zeros(count)
        for index, lists in seen.items():
            if lists:
                work, formula, length = np.array(lists).T
                ratio = work.sum() / formula.sum()
                misfit = ((work - ratio * formula) ** 2).sum() + 4 * self.variance(index, length.mean())
                weight = formula.sum() ** 2 / (len(lists) * misfit / (len(lists) + 3))
                precision[index, index] += weight
                evidence[index] = weight * (ratio - 1)
        covariance = np.linalg.inv(precision)
        return 1 + covariance @ evidence, covariance + _DRIFT**2 * (1 + np.eye(count)) / 2
