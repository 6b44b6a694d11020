"""Translates between the hospital's calendar and the planner's minutes and day numbers."""

import datetime as dt
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property

from esp_ops.model.arrivals import Rota
from esp_ops.model.durations import Duration
from esp_ops.model.instance import RUNNING_ORDERS, Block, Case, Emergency, Instance, Pin, Rules, Standing
from esp_ops.model.plan import Booking, Plan
from esp_ops.model.records import CaseRecord, fold
from esp_ops.model.schedule import (
    LIVE,
    DatedBlock,
    Entry,
    ListedCase,
    Team,
    minutes_after,
    minutes_between,
    monday_of,
)
from esp_ops.rules.patients import days_in_hospital
from esp_ops.schedule.admissions import most_nights_before
from esp_ops.schedule.availability import Availability
from esp_ops.schedule.bars import Bars
from esp_ops.schedule.bed_counts import admitted, with_beds
from esp_ops.schedule.calendar import DAY
from esp_ops.schedule.emergencies.rota import rota_of
from esp_ops.schedule.emergencies.urgency import start_by
from esp_ops.schedule.hospital import Hospital
from esp_ops.schedule.notice import Notice
from esp_ops.schedule.own_lists import own_list_obstacle
from esp_ops.schedule.protection import is_pressing, is_protected
from esp_ops.schedule.terms import HospitalWords, Terms, stays_of

_REACH = dt.timedelta(hours=12)
"""No list is expected to overrun into a booking that comes this long after its block's end."""
_DRIFT = 0.2
"""A booked case keeps its estimate while the new one is within this share: learning alone bumps nobody."""


class Horizon:
    """The blocks that a job may change, from day 0 on. Live bookings in other blocks are fixed.

    Those after the day `first_claim` keep neither a bed nor their patient from the job's own: they will have
    to give way instead. With `gives_notice`, a case is barred from any new date within its notice.
    """

    def __init__(
        self,
        hospital: Hospital,
        first: dt.date,
        blocks: Sequence[DatedBlock],
        own: Iterable[Entry],
        first_claim: dt.date = dt.date.max,
        *,
        gives_notice: bool = False,
        weeks: int = 1,
    ) -> None:
        self.hospital, self.first, self.weeks = hospital, first, weeks
        self.notice = Notice(hospital, binds=gives_notice)
        self.blocks = {block.key: block for block in blocks}
        self.own = {entry.case.case_id: entry for entry in own}
        """The bookings that the job may change, by case id."""
        self.terms, self.words = Terms(hospital, first), HospitalWords(hospital, first, self._absence)
        self._fixed = [
            _as_operated(hospital.as_it_stands(entry)) if entry.block.day >= first - 2 * DAY else entry
            for entry in hospital.entries
            if entry.status in LIVE and entry.case.case_id not in self.own
        ]
        self._fixed = [_giving_way(e) if e.block.day > first_claim else e for e in self._fixed]
        since = first - (1 + most_nights_before(hospital)) * DAY
        self.availability = Availability(hospital, [e for e in self._fixed if _last_day(e) >= since])
        self._days = max([7 * weeks, *((block.day - first).days + 1 for block in blocks)])
        self.bars = Bars(hospital, first, blocks, self.availability, self.notice)

    def offset(self, when: dt.datetime) -> float:
        """Minutes into day 0."""
        return self.terms.offset(when)

    def instance(self, cases: Iterable[Case]) -> Instance:
        hospital = self.hospital
        chosen = tuple(cases)
        names = sorted({*self.bars.by_specialty, *(case.specialty for case in chosen)})
        rates = tuple(
            hospital.emergencies.rate_on((self.first.weekday() + d) % 7) for d in range(7 * self.weeks)
        )
        return Instance(
            costs=hospital.settings.costs.resolve(),
            emergencies=replace(hospital.emergencies, day_rates=rates, rota=self.rota),
            specialties={name: hospital.estimator.specialty(name) for name in names},
            blocks=self._in_terms,
            cases=chosen,
            rules=self.limits,
            standing=self._standing,
        )

    @cached_property
    def rota(self) -> Rota:
        return rota_of(self.hospital, self.terms, self.first, self.blocks.values())

    @cached_property
    def limits(self) -> Rules:
        """The hospital's limits, with the beds that the fixed bookings leave."""
        rules = self.hospital.settings.rules
        limits = Rules(
            turnover=rules.turnover,
            max_overrun=None if math.isinf(rules.max_overrun) else rules.max_overrun,
            equipment={fold(thing): count for thing, count in rules.equipment.items()},
        )
        return with_beds(limits, self.hospital, self.first, self._days, self._fixed, self.own.values())

    @property
    def running_order(self) -> str:
        """It isn't among the `limits` on stored bookings, since the coordinator may choose another order."""
        order = self.hospital.settings.planning.running_order
        return order if order in RUNNING_ORDERS else ""

    def limits_after(self, emergencies: Iterable[CaseRecord]) -> Rules:
        """The limits once day 0's emergencies, which are not among the fixed bookings, have their beds."""
        days = {id_: (entry.block.day - self.first).days for id_, entry in self.own.items()}
        return admitted(self.limits, ((record, days.get(record.case_id, 0)) for record in emergencies))

    def case(self, listed: ListedCase, *, covered: bool = True) -> Case:
        """The case with its rules, not yet priced. It has a pin only if the coordinator pinned it.

        Unless `covered`, it is as it would be with no colleague standing in for its surgeon.
        """
        record, entry = listed.record, self.own.get(listed.id)
        booking = self.booking(entry) if entry and listed.pinned else None
        case = replace(
            self.terms.in_theatre(record, self._duration(record, entry)),
            day_costs=(0.0,) * self._days,
            barred_blocks=self.bars.of(record, entry),
            # Age is taken at the start of a week, so that a birthday doesn't reorder a list that was sent.
            position=self.terms.position(record, monday_of(entry.block.day if entry else self.first)),
            stays=stays_of(record),
            pin=Pin(booking.block, booking.start) if booking else None,
            protected=is_protected(self.hospital, listed, entry),
            pressing=entry is not None and is_pressing(self.hospital, listed, entry),
        )
        if entry and covered and record.kind == "elective":
            return self.availability.covered(case, entry, self.blocks.values())
        return case

    def case_of(self, entry: Entry) -> Case:
        """As `case`. One that is done has left the list, but still takes up its room and its bed."""
        done = ListedCase(record=entry.case, state="done", first_seen=entry.block.day)
        return self._with_team(self.case(self.hospital.case_by_id.get(entry.case.case_id, done)), entry)

    def start_by(self, record: CaseRecord) -> dt.datetime | None:
        """An emergency's deadline."""
        listed = self.hospital.case_by_id.get(record.case_id)
        return start_by(record, listed.heard_at if listed else None, self.hospital.settings)

    def emergency(self, record: CaseRecord) -> Emergency:
        latest = self.start_by(record)
        return Emergency(
            id=record.case_id,
            duration=self._duration(record, self.own.get(record.case_id)),
            latest_start=self.offset(latest) if latest else None,
            specialty=self.hospital.specialty(record.specialty),
            earliest=self.offset(record.arrived_at) if record.arrived_at else None,
            surgeon=self.hospital.surgeon(record.surgeon),
            patient=self.terms.patient(record),
            needs=frozenset(map(fold, record.needs)),
            second_surgeon=self.hospital.surgeon(record.second_surgeon),
        )

    def booking(self, entry: Entry) -> Booking | None:
        """The entry in the planner's terms, unless its block no longer runs."""
        block = self.blocks.get((self.hospital.block_of(entry) or entry.block).key)
        return (
            Booking(entry.case.case_id, block.key, minutes_between(block.start, entry.start))
            if block
            else None
        )

    def plan(self, entries: Iterable[Entry]) -> Plan:
        """These bookings as they stand, without those whose block no longer runs."""
        found = map(
            self.booking, sorted(entries, key=lambda entry: (entry.block.start, entry.rank, entry.start))
        )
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
            team=self._team_in(block, before) if before else None,
            provisional=before is not None and self.notice.stays_provisional(before, block),
        )

    def unnamed(self, team: Team | None) -> str:
        """The key of the team's whole block, if that is all that the team is known by."""
        key = team.unnamed if team else ""
        return self.blocks[key].whole if key in self.blocks else key

    def _team_in(self, block: DatedBlock, entry: Entry) -> Team | None:
        """A colleague takes an elective only for as long as it stays in its block."""
        entry = self.hospital.as_it_stands(entry)
        return entry.team if entry.case.kind == "emergency" or entry.block.whole == block.whole else None

    def _duration(self, record: CaseRecord, entry: Entry | None) -> Duration:
        duration = self.hospital.estimate(record).duration
        is_learned = not math.isclose(duration.mean, record.duration_min or 0)
        if entry and is_learned and abs(duration.mean / entry.minutes - 1) < _DRIFT:
            return Duration(duration.mu + math.log(entry.minutes / duration.mean), duration.sigma)
        return duration

    def _with_team(self, case: Case, entry: Entry) -> Case:
        has_team = entry.team and entry.case.kind == "emergency"
        return replace(case, surgeon=self.hospital.surgeon(entry.surgeon)) if has_team else case

    def _absence(self, case_id: str, block_key: str) -> str:
        listed = self.hospital.case_by_id.get(case_id)
        block = self.blocks.get(block_key)
        if not (listed and block):
            return ""
        entry = self.hospital.as_it_stands(self.own[case_id]) if case_id in self.own else None
        if entry and entry.team and entry.block.whole == block.whole:
            return self.availability.stand_in_obstacle(entry, block)
        record, away = listed.record, self.hospital.running.known.away
        second = self.hospital.surgeon(record.second_surgeon)
        # The weekly job also bars a block for leave in a part of it, and to spare a second surgeon's list.
        leave = (one for name in (block.surgeon or record.surgeon, second) for one in away(name, block))
        return (
            self.availability.obstacle(record, block)
            or next((one.cause for one in leave if one.touches(block.start, block.end)), "")
            or own_list_obstacle(second, self.terms.block(block), self._in_terms, self.words)
            or self.notice.sentence(record)
        )

    @cached_property
    def _in_terms(self) -> tuple[Block, ...]:
        return tuple(map(self.terms.block, self.blocks.values()))

    @cached_property
    def _standing(self) -> tuple[Standing, ...]:
        return tuple(map(self._as_standing, self._neighbours()))

    def _neighbours(self) -> Iterator[Entry]:
        """The fixed bookings that share a day with the blocks, or could run into one or be run into."""
        days = {block.day for block in self.blocks.values()}
        hours = {(block.start, block.end + _REACH) for block in self.blocks.values()}
        for entry in self._fixed:
            if entry.status != "to-confirm" and entry.block.day >= self.first - 2 * DAY:
                begins, ends = min(entry.block.start, entry.start), max(entry.block.end, entry.expected_end)
                if entry.block.day in days or any(
                    begins < end and start < ends + _REACH for start, end in hours
                ):
                    yield entry

    def _as_standing(self, entry: Entry) -> Standing:
        minutes = minutes_between(entry.start, entry.expected_end)
        if entry.status == "booked":
            minutes = max(minutes, self._duration(entry.case, entry).mean)
        case = self.terms.in_theatre(entry.case, Duration(math.log(max(minutes, 0.01)), 0))
        emergency = entry.case.kind == "emergency"
        if entry.block.day < self.first and not emergency:  # It would count as the patient's case of day 0.
            case = replace(case, patient="")
        start = minutes_between(entry.block.start, entry.start)
        block = self.terms.block(entry.block)
        return Standing(self._with_team(case, entry), block, start, emergency, self.unnamed(entry.team))


def _as_operated(entry: Entry) -> Entry:
    """With the colleague who takes it as its surgeon."""
    is_covered = entry.case.kind == "elective" and (entry.team or entry.block.covers_for)
    return replace(entry, case=replace(entry.case, surgeon=entry.surgeon)) if is_covered else entry


def _last_day(entry: Entry) -> dt.date:
    """The last on which the booking keeps its patient in hospital."""
    return entry.block.day + (days_in_hospital(stays_of(entry.case)) - 1) * DAY


def _giving_way(entry: Entry) -> Entry:
    return replace(entry, case=replace(entry.case, patient_id="", icu_days=0, stay_days=0, nights_before=0))
