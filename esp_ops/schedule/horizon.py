"""Translates between the hospital's calendar and the planner's minutes and day numbers."""

import datetime as dt
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

from esp_ops.model.durations import Duration
from esp_ops.model.instance import (
    MINUTES_PER_DAY,
    Block,
    Case,
    Emergency,
    Instance,
    Pin,
    Position,
    Rules,
    Stay,
)
from esp_ops.model.plan import Booking, Plan
from esp_ops.model.records import CaseRecord, fold
from esp_ops.model.schedule import LIVE, DatedBlock, Entry, ListedCase, minutes_after, minutes_between
from esp_ops.schedule.availability import Availability
from esp_ops.schedule.calendar import DAY, moment, overlap
from esp_ops.schedule.hospital import Hospital

_BED_DAYS = 35
_DRIFT = 0.2
"""A booked case keeps its estimate while the new one is within this share: learning alone bumps nobody."""


class Horizon:
    """The blocks that a job may change, from day 0 on. Live bookings in other blocks are fixed."""

    def __init__(
        self, hospital: Hospital, first: dt.date, blocks: Sequence[DatedBlock], own: Iterable[Entry]
    ) -> None:
        self.hospital, self.first = hospital, first
        self.blocks = {block.key: block for block in blocks}
        self.own = {entry.case.case_id: entry for entry in own}
        """The bookings that the job may change, by case id."""
        self._midnight = moment(first, dt.time(), hospital.settings.zone)
        self._fixed = [e for e in hospital.entries if e.status in LIVE and e.case.case_id not in self.own]
        self.availability = Availability(hospital, [e for e in self._fixed if e.block.day >= first - DAY])
        self._by_specialty: dict[str, list[DatedBlock]] = defaultdict(list)
        for block in blocks:
            self._by_specialty[hospital.specialty(block.specialty)].append(block)
        self._surgeon_bars: dict[tuple[str, str], frozenset[str]] = {}
        # Patients are numbered, so that a stored instance holds no hospital numbers.
        counts = Counter(case.record.patient_id for case in hospital.cases if case.record.patient_id)
        self._patients = {id_: f"P{n}" for n, id_ in enumerate(counts) if counts[id_] > 1}

    def offset(self, when: dt.datetime) -> float:
        """Minutes into day 0."""
        return minutes_between(self._midnight, when)

    def instance(self, cases: Iterable[Case]) -> Instance:
        hospital, rules = self.hospital, self.hospital.settings.rules
        chosen = tuple(cases)
        names = sorted({*self._by_specialty, *(case.specialty for case in chosen)})
        rates = tuple(hospital.emergencies.rate_on((self.first.weekday() + day) % 7) for day in range(7))
        return Instance(
            costs=hospital.settings.costs.resolve(),
            emergencies=replace(hospital.emergencies, day_rates=rates),
            specialties={name: hospital.estimator.specialty(name) for name in names},
            blocks=tuple(map(self._block, self.blocks.values())),
            cases=chosen,
            rules=Rules(
                rules.turnover, None if math.isinf(rules.max_overrun) else rules.max_overrun, self._beds()
            ),
        )

    def case(self, listed: ListedCase) -> Case:
        """The case with its rules, not yet priced. It has a pin only if the coordinator pinned it."""
        record, entry = listed.record, self.own.get(listed.id)
        duration = self.hospital.estimate(record).duration
        is_learned = not math.isclose(duration.mean, record.duration_min or 0)
        if entry and is_learned and abs(duration.mean / entry.minutes - 1) < _DRIFT:
            duration = Duration(duration.mu + math.log(entry.minutes / duration.mean), duration.sigma)
        booking = self.booking(entry) if entry and listed.pinned else None
        return Case(
            id=listed.id,
            specialty=self.hospital.specialty(record.specialty),
            duration=duration,
            day_costs=(0.0,) * 7,
            postpone_cost=0.0,
            surgeon=self.hospital.surgeon(record.surgeon),
            patient=self._patients.get(record.patient_id, ""),
            needs=frozenset(map(fold, record.needs)),
            barred_blocks=self._barred(record),
            position=self._position(record),
            stays=_stays(record),
            pin=Pin(booking.block, booking.start) if booking else None,
            protected=listed.bumped_on is not None,
        )

    def emergency(self, record: CaseRecord) -> Emergency:
        latest = None
        if record.latest_start and record.date:
            latest = self.offset(moment(record.date, record.latest_start, self.hospital.settings.zone))
        return Emergency(
            id=record.case_id,
            duration=self.hospital.estimate(record).duration,
            latest_start=latest,
            surgeon=self.hospital.surgeon(record.surgeon),
            patient=self._patients.get(record.patient_id, ""),
            needs=frozenset(map(fold, record.needs)),
        )

    def booking(self, entry: Entry) -> Booking | None:
        """The entry in the planner's terms, unless its block no longer runs."""
        block = self.blocks.get(entry.block.key) or self._successor(entry.block)
        return (
            Booking(entry.case.case_id, block.key, minutes_between(block.start, entry.start))
            if block
            else None
        )

    def plan(self, entries: Iterable[Entry]) -> Plan:
        """These bookings as they stand, without those whose block no longer runs."""
        found = map(self.booking, sorted(entries, key=lambda entry: (entry.rank, entry.start)))
        return Plan("published", tuple(booking for booking in found if booking))

    def entry(self, booking: Booking, minutes: float, rank: int, reason: str = "") -> Entry:
        """A booking on the calendar. One that stays where it was keeps its reason."""
        block, before = self.blocks[booking.block], self.own.get(booking.case)
        start = minutes_after(block.start, booking.start)
        unmoved = before and (before.block.key, before.start) == (block.key, start)
        return Entry(
            case=self.hospital.case_by_id[booking.case].record,
            block=block,
            start=start,
            expected_end=minutes_after(start, minutes),
            minutes=before.minutes if before and math.isclose(before.minutes, minutes) else minutes,
            rank=rank,
            reason=before.reason if before and unmoved else reason,
        )

    def _successor(self, old: DatedBlock) -> DatedBlock | None:
        """The block that has the old one's room and time under another id."""
        same = (b for b in self.blocks.values() if fold(b.room) == fold(old.room) and overlap(b, old))
        return next((block for block in same if fold(block.specialty) == fold(old.specialty)), None)

    def _block(self, block: DatedBlock) -> Block:
        day = max((block.day - self.first).days, 0)  # Last night's block opens before day 0 does.
        return Block(
            id=block.key,
            day=day,
            specialty=self.hospital.specialty(block.specialty),
            minutes=block.minutes,
            opens=self.offset(block.start) - day * MINUTES_PER_DAY,
            room=block.place,
            surgeon=self.hospital.surgeon(block.surgeon),
            capabilities=frozenset(map(fold, block.capabilities)),
            max_cases=block.max_cases,
            emergency_only=block.emergency_only,
        )

    def _barred(self, record: CaseRecord) -> frozenset[str]:
        specialty, availability = self.hospital.specialty(record.specialty), self.availability
        blocks, key = self._by_specialty.get(specialty, ()), (specialty, record.surgeon)
        if key not in self._surgeon_bars:
            self._surgeon_bars[key] = frozenset(
                b.key for b in blocks if availability.surgeon_obstacle(key[1], b)
            )
        if not availability.limits_patient(record, self.first):
            return self._surgeon_bars[key]
        return self._surgeon_bars[key] | {b.key for b in blocks if availability.patient_obstacle(record, b)}

    def _position(self, record: CaseRecord) -> Position:
        if record.position:
            return Position[record.position.upper()]
        under, born, today = self.hospital.settings.rules.children_first_under, record.birth_date, self.first
        is_child = (
            under
            and born
            and (born.year + under, born.month, born.day) > (today.year, today.month, today.day)
        )
        return Position.FIRST if is_child else Position.ANY

    def _beds(self) -> dict[str, tuple[int, ...]]:
        free = {
            fold(unit): [
                beds[(self.first.weekday() + day) % 7] if isinstance(beds, list) else beds
                for day in range(_BED_DAYS)
            ]
            for unit, beds in self.hospital.settings.rules.beds.items()
        }
        for entry in self._fixed if free else ():
            for stay in _stays(entry.case):
                begins = (entry.block.day - self.first).days + stay.after
                for day in range(max(begins, 0), min(begins + stay.days, _BED_DAYS)):
                    if stay.unit in free:
                        free[stay.unit][day] -= 1
        return {unit: tuple(max(beds, 0) for beds in days) for unit, days in free.items()}


def _stays(record: CaseRecord) -> tuple[Stay, ...]:
    stays = (Stay("icu", record.icu_days), Stay(fold(record.ward), record.stay_days, record.icu_days))
    return tuple(stay for stay in stays if stay.days and stay.unit)
