"""Those who are waiting, and examples of those to come, in the numbers that the simulation needs."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from esp_ops.learning.referrals import priority_class
from esp_ops.model.records import CaseRecord, fold
from esp_ops.model.referrals import Stream
from esp_ops.model.schedule import OPEN, Entry, ListedCase
from esp_ops.months_ahead.sessions import WEEK, Sessions
from esp_ops.schedule.calendar import DAY
from esp_ops.schedule.hospital import Hospital, listed_on
from esp_ops.schedule.terms import stays_of

NEVER = 30_000
"""The day of what doesn't happen."""
SPECIALTY, SURGEON, ROOM, ICU, WARD = SLOTS = range(5)
"""A patient waits in up to five queues at once: for the specialty's blocks, for those open to their surgeon,
for those among them with the right room, and for beds."""
FREE = 0
"""The queue that stands in a slot for no limit at all."""

PATIENT = np.dtype(
    [
        ("queues", "i4", len(SLOTS)),
        ("amounts", "f4", len(SLOTS)),  # Minutes with turnover, or days in a bed.
        ("sd", "f4"),
        ("group", "i4"),  # Its specialty and priority class together.
        ("notice", "i4"),  # The days' notice that it must have.
        ("listed", "i4"),
        ("due", "i4"),
        ("target", "f4"),
        ("booked", "i4"),  # The day of its booking.
        ("barred", "i8"),  # A bit for each week in which it can't be booked.
        ("owed", "?"),  # It has lost a booking, and goes first.
        ("paused", "?"),  # It is held or not ready.
        ("too_long", "?"),
    ]
)


class Patients:
    """`waiting` has a row for each of `cases`, and `examples` an array of rows for each stream."""

    def __init__(
        self, hospital: Hospital, sessions: Sessions, streams: Sequence[Stream], today: dt.date
    ) -> None:
        self._hospital, self._sessions, self._today = hospital, sessions, today
        self.bookings = {
            entry.case.case_id: entry
            for entry in hospital.entries
            if entry.status in OPEN and entry.case.kind == "elective"
        }
        over = {id_ for id_, entry in self.bookings.items() if entry.block.day < today}
        self.cases = [c for c in hospital.cases if c.record.kind == "elective" and c.id not in over]
        """A booking whose day has passed is taken to be done."""
        named = {case.record.specialty for case in self.cases} | {stream.specialty for stream in streams}
        self.specialties = sorted({*sessions.specialties, *map(hospital.specialty, named)}, key=fold)
        self.priorities = sorted(hospital.targets, key=lambda name: (hospital.targets[name], name))
        self.wards = [fold(unit) for unit in hospital.settings.rules.beds]
        self.queues: list[CaseRecord | str] = ["", *self.wards]
        """After `FREE` come the wards, the specialties, and narrower queues. A case stands for its like."""
        self.first_specialty = len(self.queues)
        self.queues += (CaseRecord(case_id="", specialty=name) for name in self.specialties)
        self._narrower: dict[tuple[object, ...], int] = {}
        self._queues: dict[tuple[object, ...], tuple[int, ...]] = {}
        self._rows: dict[str, tuple[object, ...]] = {}
        self._durations: dict[tuple[object, ...], tuple[float, float]] = {}
        self._beds: dict[tuple[object, ...], tuple[tuple[int, int], tuple[int, int]]] = {}

        self.waiting = np.array([self._listed(case) for case in self.cases], PATIENT)
        self.examples = [self._examples(stream) for stream in streams]

    def _listed(self, case: ListedCase) -> tuple[object, ...]:
        record, monday, entry = case.record, self._sessions.monday, self.bookings.get(case.id)
        due, target = self._hospital.deadline(case, self._today)
        stands = entry is not None and self._stands(entry)
        needs = self._rows[case.id] = self._needs(record, priority_class(record, self._hospital.targets))
        return (
            *needs,
            (listed_on(case, self._today) - monday).days,
            min((due - monday).days, NEVER - 1),
            target,
            (entry.block.day - monday).days if entry and stands else NEVER,
            self._barred(case),
            case.bumped_on is not None or (entry is not None and not stands),
            not stands and (case.state == "held" or not record.ready),
            False,
        )

    def _examples(self, stream: Stream) -> np.ndarray:
        """Their durations are scaled to the stream's, which the settings may have changed."""
        plain = CaseRecord(case_id="", specialty=stream.specialty, priority=stream.priority)
        rest = (0, 0, stream.target_days, NEVER, 0, False, False, False)
        records = stream.examples or [plain]
        needs = (self._rows.get(r.case_id) or self._needs(r, stream.priority) for r in records)
        rows = np.array([(*own, *rest) for own in needs], PATIENT)
        turnover = self._hospital.settings.rules.turnover
        minutes = rows["amounts"][:, :ICU] - turnover
        rows["amounts"][:, :ICU] = minutes * stream.minutes.mean / minutes.mean() + turnover
        return rows

    def _needs(self, record: CaseRecord, priority: str) -> tuple[object, ...]:
        alike = (record.specialty, record.procedure, record.surgeon, record.duration_min, record.duration_sd)
        if alike not in self._durations:
            duration = self._hospital.estimate(record).duration
            self._durations[alike] = duration.mean + self._hospital.settings.rules.turnover, duration.sd
        minutes, sd = self._durations[alike]
        wants = (record.specialty, record.surgeon, record.second_surgeon, record.needs)
        if not (queues := self._queues.get(wants)):
            queues = self._queues[wants] = self._queues_for(*wants)
        units, days = self._beds_for(record)
        group = (queues[SPECIALTY] - self.first_specialty) * len(self.priorities)
        return (
            (*queues, *units),
            (minutes, minutes, minutes, *days),
            sd,
            group + self.priorities.index(priority),
            self._hospital.notice(record),
        )

    def _queues_for(
        self, specialty: str, surgeon: str, second: str, needs: tuple[str, ...]
    ) -> tuple[int, ...]:
        index = self.specialties.index(self._hospital.specialty(specialty))
        like = CaseRecord(case_id="", specialty=specialty, surgeon=self._hospital.surgeon(surgeon))

        def queue(record: CaseRecord) -> int:
            key = (index, record.surgeon, record.second_surgeon, frozenset(map(fold, record.needs)))
            if key not in self._narrower:
                self._narrower[key] = len(self.queues)
                self.queues.append(record)
            return self._narrower[key]

        room = queue(replace(like, needs=needs, second_surgeon=second)) if needs or second else FREE
        return self.first_specialty + index, queue(like) if surgeon else FREE, room

    def _beds_for(self, record: CaseRecord) -> tuple[tuple[int, int], tuple[int, int]]:
        """Its queues for intensive care and for a ward, and its days in each."""
        key = (record.ward, record.icu_days, record.stay_days, record.nights_before)
        if key not in self._beds:
            units, days = [FREE, FREE], [0, 0]
            for stay in stays_of(record):
                if stay.unit in self.wards:
                    units[stay.unit != "icu"] = 1 + self.wards.index(stay.unit)
                    days[stay.unit != "icu"] += stay.days
            self._beds[key] = (units[0], units[1]), (days[0], days[1])
        return self._beds[key]

    def _stands(self, entry: Entry) -> bool:
        block = self._hospital.block_of(entry)
        return entry.status != "to-confirm" and block is not None and not (block.away and not entry.team)

    def _barred(self, case: ListedCase) -> int:
        """The weeks in which the patient is free on no more than one working day."""
        record, monday = case.record, self._sessions.monday
        first = max(record.earliest_on or monday, record.listed_on or monday, case.resumes_on or monday)
        if first <= monday and not record.unavailable:
            return 0
        barred = 0
        for start, end in (*record.unavailable, *([(monday, first - DAY)] if first > monday else ())):
            for week in range(
                max((start - monday) // WEEK, 0), min((end - monday) // WEEK + 1, self._sessions.weeks)
            ):
                begins = monday + week * WEEK
                barred |= ((min(end, begins + 4 * DAY) - max(start, begins)).days >= 3) << week
        return barred
