"""Why a patient or a surgeon can't be in a block."""

import datetime as dt
from collections.abc import Collection, Sequence
from dataclasses import replace

from esp_ops.model.dates import plain_date, short_date
from esp_ops.model.durations import Duration
from esp_ops.model.instance import Block, Case, Rules
from esp_ops.model.records import CaseRecord
from esp_ops.model.schedule import DatedBlock, Entry
from esp_ops.model.spans import without
from esp_ops.rules.book import Rulebook
from esp_ops.rules.tally import Tally
from esp_ops.schedule.admissions import Admissions
from esp_ops.schedule.calendar import DAY, last_day
from esp_ops.schedule.hospital import Hospital
from esp_ops.schedule.other_operations import OtherOperations
from esp_ops.schedule.terms import HospitalWords, Terms

_ANY = Duration(0, 0)
"""Who is busy in a block doesn't depend on how long their case takes."""


class Availability:
    """`fixed` are bookings that the job can't change; they keep their patient and surgeon busy."""

    def __init__(self, hospital: Hospital, fixed: Sequence[Entry]) -> None:
        self._hospital, self._zone = hospital, hospital.settings.zone
        self._first = min((entry.block.day - DAY for entry in fixed), default=None)
        day_0 = self._first or dt.date(2000, 1, 1)
        self._terms = Terms(hospital, day_0)
        self._taken = Tally(Rulebook(Rules()), HospitalWords(hospital, day_0))
        self._operations, self._admissions = OtherOperations(hospital, fixed), Admissions(hospital)
        for entry in fixed:
            if entry.case.kind == "elective":  # An emergency keeps its surgeon only while it lasts.
                self._taken.add(self._terms.in_theatre(entry.case, _ANY), self._block(entry.block))
        self._resting = {case.id: case.resumes_on for case in hospital.cases if case.resumes_on}
        self._surgeon_causes: dict[tuple[str, str], str] = {}

    def obstacle(self, record: CaseRecord, block: DatedBlock) -> str:
        """Why the case can't be in this block, or nothing."""
        return self.patient_obstacle(record, block) or self.list_obstacle(record, block)

    def list_obstacle(self, record: CaseRecord, block: DatedBlock) -> str:
        """The same, as far as it lies with the case's surgeons or its position."""
        return (
            self.surgeon_obstacle(record.surgeon, block)
            or self._obstacle_for(record.second_surgeon, block)
            or self._position_obstacle(record, block)
        )

    def limits_patient(self, record: CaseRecord, first: dt.date) -> bool:
        """False if `patient_obstacle` finds nothing for any block from this day on."""
        not_before = max(
            record.earliest_on or first, record.listed_on or first, self._resting.get(record.case_id, first)
        )
        has_dates = not_before > first or bool(record.unavailable or record.nights_before)
        return not record.ready or has_dates or record in self._operations

    def patient_obstacle(self, record: CaseRecord, block: DatedBlock) -> str:
        def said(day: dt.date) -> str:
            return short_date(day) if abs(day - block.day) < 180 * DAY else plain_date(day)

        if not record.ready:
            return "the patient is not ready"
        if record.earliest_on and block.day < record.earliest_on:
            return f"its earliest date is {said(record.earliest_on)}"
        if record.listed_on and block.day < record.listed_on:
            return f"it was listed only on {said(record.listed_on)}"
        if block.day < (resumes := self._resting.get(record.case_id, block.day)):
            return f"its booking was cancelled, and it is offered another from {said(resumes)}"
        needed = self._admissions.first_day(record, block.day)
        for first, last in record.unavailable:
            if needed <= last and first <= last_day(block, self._zone):
                when = f"on {said(first)}" if first == last else f"from {said(first)} to {said(last)}"
                return f"the patient is unavailable {when}"
        return self._admissions.obstacle(record, block.day) or self._operations.obstacle(record, block)

    def surgeon_obstacle(self, case_surgeon: str, block: DatedBlock) -> str:
        return block.away.cause if block.away else self._obstacle_for(block.surgeon or case_surgeon, block)

    def _position_obstacle(self, record: CaseRecord, block: DatedBlock) -> str:
        """A case that must go first does so before any break, and one that must go last after them all."""
        if record.position == "first" and block.follows and block.follows.kind == "break":
            return f"it has to go first, and {block.follows.cause}"
        if record.position == "last" and block.breaks and block.breaks[-1][1] < self._end_of_whole(block):
            return f"it has to go last, and {block.stop.cause if block.stop else 'a break follows'}"
        return ""

    def covered(self, case: Case, entry: Entry, blocks: Collection[DatedBlock]) -> Case:
        """The booked case as its cover makes it: its own surgeon is free, and it stays where that holds."""
        entry, spelt = self._hospital.as_it_stands(entry), self._hospital.surgeon
        if entry.team:
            barred = (b for b in blocks if b.whole != entry.block.whole or self.stand_in_obstacle(entry, b))
            keys = frozenset(block.key for block in barred)
            return replace(case, surgeon=spelt(entry.surgeon), stands_in=True, barred_blocks=keys)
        if entry.block.covers_for and case.surgeon == spelt(entry.block.covers_for):
            others = {
                block.key for block in blocks if spelt(block.covers_for or block.surgeon) != case.surgeon
            }
            return replace(case, surgeon="", barred_blocks=case.barred_blocks | others)
        return case

    def stand_in_obstacle(self, entry: Entry, block: DatedBlock) -> str:
        """As `obstacle`, for a booking that a colleague takes."""
        record = replace(entry.case, surgeon=entry.surgeon)
        return self.obstacle(record, replace(block, surgeon="", away=None))

    def _obstacle_for(self, surgeon: str, block: DatedBlock) -> str:
        if not surgeon:
            return ""
        if (key := (surgeon, block.key)) not in self._surgeon_causes:
            self._surgeon_causes[key] = self._leave(surgeon, block) or self._shortage(surgeon, block)
        return self._surgeon_causes[key]

    def _leave(self, surgeon: str, block: DatedBlock) -> str:
        """Only if it lasts for all of the block. `running.trespasses` keeps cases out of a shorter one."""
        leave = [
            x for x in self._hospital.running.known.away(surgeon, block) if x.touches(block.start, block.end)
        ]
        return (
            "" if without([(block.start, block.end)], ((x.start, x.end) for x in leave)) else leave[0].cause
        )

    def _shortage(self, surgeon: str, block: DatedBlock) -> str:
        """Where the fixed bookings have the surgeon meanwhile."""
        if self._first and block.day >= self._first:
            case = Case("", "", _ANY, (), 0.0, self._hospital.surgeon(surgeon))
            for conflict in self._taken.shortages(case, replace(self._block(block), surgeon="")):
                return f"{conflict.cause} (see case {conflict.cases[0]})"
        return ""

    def _block(self, block: DatedBlock) -> Block:
        return replace(self._terms.block(block), max_cases=None)

    def _end_of_whole(self, block: DatedBlock) -> dt.datetime:
        return max(
            part.end for part in self._hospital.blocks_on(block.day).values() if part.whole == block.whole
        )
