"""The hospital's patients and blocks, and what each queue can get through in each week."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from esp_ops.model.records import ClosureRecord, fold
from esp_ops.model.referrals import Referrals
from esp_ops.model.schedule import DatedBlock, monday_of
from esp_ops.months_ahead.beds import usable_bed_days
from esp_ops.months_ahead.patients import FREE, ICU, NEVER, SPECIALTY, Patients
from esp_ops.months_ahead.sessions import WEEK, Sessions
from esp_ops.months_ahead.yields import Yields
from esp_ops.schedule.hospital import Hospital

_FULL_WARD = 0.7
_PLANNED = 0.85
"""A coming week that is booked to this share of its work has been planned, and takes nobody else."""


@dataclass(frozen=True)
class Variation:
    """What differs from today's hospital. Specialties are known by their index, and wards by folded name."""

    blocks: Mapping[int, float] = field(default_factory=dict)
    """More or fewer a week. Further ones are open to all of the specialty's cases."""
    handed_over: Mapping[str, int] = field(default_factory=dict)
    """Keys of dated blocks, each with the specialty that gets it."""
    closures: tuple[ClosureRecord, ...] = ()
    beds: Mapping[str, int] = field(default_factory=dict)
    """More or fewer."""
    referrals: Mapping[int, float] = field(default_factory=dict)
    """Multiples of today's rates."""

    def closes(self, block: DatedBlock) -> bool:
        return any(
            c.date <= block.day <= c.until and fold(c.room) in ("", fold(block.room)) for c in self.closures
        )


@dataclass(frozen=True)
class Supply:
    """Each array but `waiting` is queue × week."""

    waiting: np.ndarray
    """The patients, without the bookings that a closure takes."""
    whole: np.ndarray
    """Minutes of work, or days in a bed."""
    booked: np.ndarray
    is_open: np.ndarray
    first_day: np.ndarray
    last_day: np.ndarray
    """The first and last weekday with a block."""


class Situation:
    """`lead` is the days from the weekly job to the Monday that it plans for."""

    def __init__(
        self, hospital: Hospital, referrals: Referrals, today: dt.date, weeks: int, lead: int
    ) -> None:
        self.hospital, self.referrals, self.weeks, self.lead = hospital, referrals, weeks, lead
        self.in_stages = min((hospital.settings.planning.weeks_ahead - 1) / 5, 1)
        """From 0, where each week is booked at one go, to 1, where six or more are kept planned."""
        self.monday = monday_of(today) + WEEK
        self.today = (today - self.monday).days
        self.sessions = sessions = Sessions(hospital, self.monday, weeks)
        self.patients = patients = Patients(hospital, sessions, referrals.streams, today)
        self.specialties = patients.specialties
        self.specialty_queues = patients.first_specialty + np.arange(len(self.specialties))
        self.lengths = np.array([sessions.usual_length(name) for name in self.specialties])
        self.blocks = np.array([sessions.a_week(name) for name in self.specialties])
        """A week, in the timetable."""

        index = {name: n for n, name in enumerate(self.specialties)}
        self._specialty = np.array([index[hospital.specialty(b.specialty)] for b in sessions.blocks], int)
        self.owner = np.array(
            [-1 if isinstance(q, str) else index[hospital.specialty(q.specialty)] for q in patients.queues]
        )
        """Each queue's specialty, or -1."""
        self.suited = [
            np.zeros(0, int) if isinstance(like, str) else np.flatnonzero(sessions.open_to(like))
            for like in patients.queues
        ]
        """For each queue, the indices of its blocks."""
        longest = self.lengths.copy()
        np.maximum.at(longest, self._specialty, sessions.minutes)
        longest += hospital.settings.rules.max_overrun + hospital.settings.rules.turnover
        for rows in (patients.waiting, *patients.examples):
            rows["too_long"] = (
                rows["amounts"][:, 0] > longest[self.owner[rows["queues"][:, SPECIALTY]]] + 1e-3
            )

        beds = self._beds(Variation(), np.ones(len(sessions.blocks), bool))
        taken = self._booked(patients.waiting)[1 : patients.first_specialty, 0]
        full = 1 + np.flatnonzero(taken >= _FULL_WARD * beds[:, 0])
        self.yields = Yields(hospital, sessions, patients, full.tolist())
        self.work = self._work_of(self._specialty)
        self.usual_work = np.array([self._usual_work(n) for n in range(len(self.specialties))])
        """What one further block would get through."""
        running = np.bincount(sessions.day // 7, sessions.minutes, weeks)
        usual = self.blocks @ self.lengths
        self.openness = np.minimum(running / usual, 1) if usual else np.ones(weeks)
        """By week: the share of the timetable that runs."""

    def date(self, day: int) -> dt.date:
        return self.monday + dt.timedelta(days=day)

    def supply(self, variation: Variation) -> Supply:
        sessions, waiting, weeks = self.sessions, self.patients.waiting, self.weeks
        runs, taker = np.ones(len(sessions.blocks), bool), np.full(len(sessions.blocks), -1)
        openness = self.openness
        if variation.closures:
            runs = np.array([not variation.closes(block) for block in sessions.blocks], bool)
            waiting, bookings = waiting.copy(), self.patients.bookings
            lost = [c.id in bookings and variation.closes(bookings[c.id].block) for c in self.patients.cases]
            waiting["booked"][lost], waiting["owed"][lost] = NEVER, True
            before, after = (np.bincount(sessions.day // 7, sessions.minutes * x, weeks) for x in (1, runs))
            openness = openness * after / np.maximum(before, 1)
        work = self.work
        if variation.handed_over:
            taker = np.array([variation.handed_over.get(block.key, -1) for block in sessions.blocks], int)
            work = self._work_of(np.where(taker < 0, self._specialty, taker))

        by_day = np.zeros((len(self.suited), 7 * weeks))
        for queue in range(self.patients.first_specialty, len(by_day)):
            own = self.suited[queue]
            own = np.concatenate([own[taker[own] < 0], np.flatnonzero(taker == self.owner[queue])])
            by_day[queue] = np.bincount(sessions.day[own], work[own] * runs[own], 7 * weeks)
        by_week = by_day.reshape(-1, weeks, 7)
        whole, has_block = by_week.sum(axis=2), by_week > 0
        for specialty, more in variation.blocks.items():
            if more > 0:
                whole[self.owner == specialty] += more * self.usual_work[specialty] * openness
            elif more < 0:
                whole[self.owner == specialty] *= max(1 + more / self.blocks[specialty], 0)
        whole[FREE] = np.inf
        whole[1 : self.patients.first_specialty] = self._beds(variation, runs)
        has_block[:, :, :5] |= ~has_block.any(axis=2, keepdims=True)

        booked, is_open = self._booked(waiting), np.ones(whole.shape, bool)
        usual = np.bincount(self._specialty, self.work * runs * (sessions.day < 7), len(self.specialties))
        planned = booked[self.specialty_queues, 0] > _PLANNED * usual
        is_open[self.specialty_queues[planned], 0] = False
        return Supply(
            waiting, whole, booked, is_open, has_block.argmax(2), 6 - has_block[:, :, ::-1].argmax(2)
        )

    def referred(self) -> np.ndarray:
        """By queue: the minutes or bed-days that a week's referrals bring."""
        brought = np.zeros(len(self.owner))
        for stream, rows in zip(self.referrals.streams, self.patients.examples, strict=True):
            np.add.at(
                brought,
                rows["queues"],
                rows["amounts"] * ~rows["too_long"][:, None] * stream.rate / len(rows),
            )
        return brought

    def has_blocks(self, rows: np.ndarray) -> np.ndarray:
        """Whether any block of the coming weeks may take each of these patients."""
        some = np.array(
            [len(own) > 0 or owner < 0 for own, owner in zip(self.suited, self.owner, strict=True)]
        )
        return some[rows["queues"]].all(axis=1) & ~rows["too_long"]

    def _usual_work(self, specialty: int) -> float:
        cap = self.hospital.settings.rules.max_cases or np.inf
        work = self.yields.of(specialty, self.lengths[specialty])
        return float(min(work, cap * self.yields.mixes[specialty].minutes * self.yields.factor[specialty]))

    def _work_of(self, specialties: np.ndarray) -> np.ndarray:
        """What each block gets through, in the hands of these specialties."""
        sessions, work = self.sessions, np.zeros(len(specialties))
        caps = np.array([block.max_cases or np.inf for block in sessions.blocks])
        for specialty, mix in enumerate(self.yields.mixes):
            own = specialties == specialty
            unlimited = self.yields.of(specialty, sessions.minutes[own], sessions.day[own])
            work[own] = np.minimum(unlimited, caps[own] * mix.minutes * self.yields.factor[specialty])
        return work

    def _booked(self, waiting: np.ndarray) -> np.ndarray:
        rows = waiting[(waiting["booked"] >= 0) & (waiting["booked"] < 7 * self.weeks)]
        booked = np.zeros((len(self.suited), self.weeks))
        np.add.at(booked, (rows["queues"], rows["booked"][:, None] // 7), rows["amounts"])
        return booked

    def _beds(self, variation: Variation, runs: np.ndarray) -> np.ndarray:
        """Ward × week."""
        rows = np.concatenate([*self.patients.examples, self.patients.waiting])
        found = np.zeros((len(self.patients.wards), self.weeks))
        for index, (unit, beds) in enumerate(self.hospital.settings.rules.beds.items()):
            users, slots = np.nonzero(rows["queues"][:, ICU:] == index + 1)
            sending = np.isin(self._specialty, self.owner[rows["queues"][users, SPECIALTY]]) & runs
            operating = np.bincount(self.sessions.day[sending], minlength=7 * self.weeks) > 0
            counts = np.maximum(np.array(beds, ndmin=1) + variation.beds.get(fold(unit), 0), 0).tolist()
            found[index] = usable_bed_days(counts, rows["amounts"][users, ICU + slots], operating)
        return found
