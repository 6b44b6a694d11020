"""Why a patient or a surgeon can't be in a block."""

import datetime as dt
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from esp_ops.model.durations import Duration
from esp_ops.model.instance import Case, Rules
from esp_ops.model.records import CaseRecord, LeaveRecord, patient_key
from esp_ops.model.schedule import DatedBlock, Entry
from esp_ops.rules.book import Rulebook
from esp_ops.rules.tally import Tally
from esp_ops.schedule.calendar import DAY, last_day
from esp_ops.schedule.hospital import Hospital
from esp_ops.schedule.terms import HospitalWords, Terms

_ANY = Duration(0, 0)
"""Who is busy in a block doesn't depend on how long their case takes."""


class Availability:
    """`fixed` are bookings that the job can't change; they keep their patient and surgeon busy."""

    def __init__(self, hospital: Hospital, fixed: Sequence[Entry]) -> None:
        self._hospital, self._zone = hospital, hospital.settings.zone
        self._leave: dict[str, list[LeaveRecord]] = defaultdict(list)
        for leave in hospital.leave:
            self._leave[hospital.surgeon(leave.surgeon)].append(leave)
        self._first = min((entry.block.day - DAY for entry in fixed), default=None)
        day_0 = self._first or dt.date(2000, 1, 1)
        self._terms = Terms(hospital, day_0)
        self._taken = Tally(Rulebook(Rules()), HospitalWords(hospital, day_0))
        self._patients = {patient_key(entry.case.patient_id) for entry in fixed} - {""}
        for entry in fixed:
            case, block = self._terms.in_theatre(entry.case, _ANY), self._terms.block(entry.block)
            if entry.case.kind == "emergency":  # It keeps its surgeon only while it lasts.
                case, block = replace(case, surgeon=""), replace(block, surgeon="")
            self._taken.add(case, block)
        self._resting = {case.id: case.resumes_on for case in hospital.cases if case.resumes_on}
        self._surgeon_causes: dict[tuple[str, str], str] = {}

    def obstacle(self, record: CaseRecord, block: DatedBlock) -> str:
        """Why the case can't be in this block, or nothing."""
        return self.patient_obstacle(record, block) or self.surgeon_obstacle(record.surgeon, block)

    def limits_patient(self, record: CaseRecord, first: dt.date) -> bool:
        """False if `patient_obstacle` finds nothing for any block from this day on."""
        not_before = max(
            record.earliest_on or first, record.listed_on or first, self._resting.get(record.case_id, first)
        )
        return (
            not record.ready
            or not_before > first
            or bool(record.unavailable)
            or patient_key(record.patient_id) in self._patients
        )

    def patient_obstacle(self, record: CaseRecord, block: DatedBlock) -> str:
        if not record.ready:
            return "the patient is not ready"
        if record.earliest_on and block.day < record.earliest_on:
            return f"its earliest date is {record.earliest_on}"
        if record.listed_on and block.day < record.listed_on:
            return f"it was listed only on {record.listed_on}"
        if block.day < self._resting.get(record.case_id, block.day):
            return (
                f"its booking was cancelled, and it is offered another from {self._resting[record.case_id]}"
            )
        for first, last in record.unavailable:
            if self._touches(block, first, last):
                return f"the patient is unavailable from {first} to {last}"
        if patient_key(record.patient_id) in self._patients:
            case = replace(self._terms.in_theatre(record, _ANY), surgeon="")
            return self._shortage(case, replace(block, surgeon=""))
        return ""

    def surgeon_obstacle(self, case_surgeon: str, block: DatedBlock) -> str:
        key = (block.surgeon or case_surgeon, block.key)
        if key not in self._surgeon_causes:
            self._surgeon_causes[key] = self._find_surgeon_obstacle(self._hospital.surgeon(key[0]), block)
        return self._surgeon_causes[key]

    def _find_surgeon_obstacle(self, surgeon: str, block: DatedBlock) -> str:
        if any(self._touches(block, leave.date, leave.until) for leave in self._leave.get(surgeon, ())):
            return f"surgeon {surgeon} is on leave"
        return self._shortage(Case("", "", _ANY, (), 0.0, surgeon), block) if surgeon else ""

    def _shortage(self, case: Case, block: DatedBlock) -> str:
        """What the fixed bookings have taken that the case would need."""
        if self._first and block.day >= self._first:
            for conflict in self._taken.shortages(case, self._terms.block(block)):
                return f"{conflict.cause} (see case {conflict.cases[0]})"
        return ""

    def _touches(self, block: DatedBlock, first: dt.date, last: dt.date) -> bool:
        return block.day <= last and first <= last_day(block, self._zone)
