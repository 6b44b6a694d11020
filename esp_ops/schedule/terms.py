"""The hospital's blocks and cases in the planner's terms, and the planner's terms in the hospital's words."""

import datetime as dt
from collections import Counter
from collections.abc import Callable
from functools import cached_property

from esp_ops.model.dates import short_date
from esp_ops.model.durations import Duration
from esp_ops.model.instance import MINUTES_PER_DAY, Block, Case, Position, Stay
from esp_ops.model.records import CaseRecord, fold, patient_key
from esp_ops.model.schedule import LIVE, DatedBlock, minutes_between
from esp_ops.rules.words import Words
from esp_ops.schedule.admissions import nights_before
from esp_ops.schedule.calendar import DAY, moment
from esp_ops.schedule.hospital import Hospital


class Terms:
    """Days count from `first`, and minutes from its midnight."""

    def __init__(self, hospital: Hospital, first: dt.date) -> None:
        self._hospital, self._first = hospital, first
        self._midnight = moment(first, dt.time(), hospital.settings.zone)

    def offset(self, when: dt.datetime) -> float:
        return minutes_between(self._midnight, when)

    def block(self, block: DatedBlock) -> Block:
        day = max((block.day - self._first).days, 0)  # Last night's block opens before day 0 does.
        return Block(
            id=block.key,
            day=day,
            specialty=self._hospital.specialty(block.specialty),
            minutes=block.minutes,
            opens=self.offset(block.start) - day * MINUTES_PER_DAY,
            room=self._hospital.room(block.place),
            surgeon=self._hospital.surgeon(block.surgeon),
            capabilities=frozenset(map(fold, block.capabilities)),
            max_cases=block.max_cases,
            emergency_only=block.emergency_only,
            leeway=minutes_between(block.end, block.stop.start) if block.stop else None,
            firm=block.stop is not None and block.stop.kind != "break",
            part_of=block.part_of,
            covers_for=self._hospital.surgeon(block.covers_for),
        )

    def patient(self, record: CaseRecord) -> str:
        """A number, so that a stored instance holds no hospital numbers. None for one with a single case."""
        return self._patients.get(patient_key(record.patient_id), "")

    def position(self, record: CaseRecord, day: dt.date) -> Position:
        """A child's age is taken on `day`."""
        if record.position:
            return Position[record.position.upper()]
        under, born = self._hospital.settings.rules.children_first_under, record.birth_date
        is_child = under and born and (born.year + under, born.month, born.day) > day.timetuple()[:3]
        return Position.FIRST if is_child else Position.ANY

    def in_theatre(self, record: CaseRecord, duration: Duration) -> Case:
        """The case with only whom and what its operation needs."""
        return Case(
            id=record.case_id,
            specialty=self._hospital.specialty(record.specialty),
            duration=duration,
            day_costs=(),
            postpone_cost=0.0,
            surgeon=self._hospital.surgeon(record.surgeon),
            patient=self.patient(record),
            needs=frozenset(map(fold, record.needs)),
            second_surgeon=self._hospital.surgeon(record.second_surgeon),
        )

    @cached_property
    def _patients(self) -> dict[str, str]:
        records = {case.id: case.record for case in self._hospital.cases}
        records |= {e.case.case_id: e.case for e in self._hospital.entries if e.status in LIVE}
        counts = Counter(filter(None, (patient_key(record.patient_id) for record in records.values())))
        return {key: f"P{n}" for n, key in enumerate(counts) if counts[key] > 1}


def stays_of(record: CaseRecord) -> tuple[Stay, ...]:
    """A stay on no named ward takes nobody's bed, but still keeps the patient in hospital."""
    ward, before, icu = fold(record.ward), nights_before(record), record.icu_days
    stays = Stay(ward, before, -before), Stay("icu", icu), Stay(ward, record.stay_days, icu)
    return tuple(stay for stay in stays if stay.days)


class HospitalWords(Words):
    """Rooms, dates, and names as the hospital spells them. `absence` takes a case's id and a block's key."""

    def __init__(
        self, hospital: Hospital, first: dt.date, absence: Callable[[str, str], str] = lambda *_: ""
    ) -> None:
        self._hospital, self._first, self._absence = hospital, first, absence

    def block(self, block: Block) -> str:
        """With its opening time, if the room has another block that day."""
        day = dt.date.fromisoformat(block.id.rpartition("@")[2])
        blocks = self._hospital.blocks_on(day)
        in_room = [other for other in blocks.values() if fold(other.place) == fold(block.room)]
        if len(in_room) > 1 and block.id in blocks:
            opens = blocks[block.id].start.astimezone(self._hospital.settings.zone)
            return f"{block.room} (from {opens:%H:%M}) on {short_date(day)}"
        return f"{block.room} on {short_date(day)}"

    def stop(self, block: Block) -> str:
        dated = self._hospital.blocks_on(dt.date.fromisoformat(block.id.rpartition("@")[2])).get(block.id)
        return dated.stop.cause if dated and dated.stop else super().stop(block)

    def day(self, day: int) -> str:
        return short_date(self._first + day * DAY)

    def name(self, name: str) -> str:
        return self._spellings.get(name, name)

    def absence(self, case: Case, block: Block) -> str:
        return self._absence(case.id, block.id) or super().absence(case, block)

    @cached_property
    def _spellings(self) -> dict[str, str]:
        """Those in the settings come before those on the waiting list."""
        rules = self._hospital.settings.rules
        names = [need for case in self._hospital.cases for need in case.record.needs]
        names += [*(name for names in rules.capabilities.values() for name in names), *rules.equipment]
        return {fold(name): name for name in (*names, *rules.beds)}
