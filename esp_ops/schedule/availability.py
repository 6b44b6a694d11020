"""Why a patient or a surgeon can't be in a block."""

import datetime as dt
from collections import defaultdict
from collections.abc import Sequence

from esp_ops.model.records import CaseRecord, LeaveRecord
from esp_ops.model.schedule import DatedBlock, Entry
from esp_ops.schedule.calendar import last_day, overlap
from esp_ops.schedule.hospital import Hospital


class Availability:
    """`fixed` are bookings that the job can't change; they keep their patient and surgeon busy."""

    def __init__(self, hospital: Hospital, fixed: Sequence[Entry]) -> None:
        self._hospital, self._zone = hospital, hospital.settings.zone
        self._leave: dict[str, list[LeaveRecord]] = defaultdict(list)
        for leave in hospital.leave:
            self._leave[hospital.surgeon(leave.surgeon)].append(leave)
        self._patients: dict[str, list[Entry]] = defaultdict(list)
        self._surgeons: dict[str, set[DatedBlock]] = defaultdict(set)
        for entry in fixed:
            if entry.case.patient_id:
                self._patients[entry.case.patient_id].append(entry)
            if entry.surgeon and entry.case.kind == "elective":
                self._surgeons[hospital.surgeon(entry.surgeon)].add(entry.block)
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
            or record.patient_id in self._patients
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
        for entry in self._patients.get(record.patient_id, ()):
            if entry.case.case_id != record.case_id and (
                entry.block.day == block.day or overlap(entry.block, block)
            ):
                return f"the patient has another operation that day (case {entry.case.case_id})"
        return ""

    def surgeon_obstacle(self, case_surgeon: str, block: DatedBlock) -> str:
        key = (block.surgeon or case_surgeon, block.key)
        if key not in self._surgeon_causes:
            self._surgeon_causes[key] = self._find_surgeon_obstacle(self._hospital.surgeon(key[0]), block)
        return self._surgeon_causes[key]

    def _find_surgeon_obstacle(self, surgeon: str, block: DatedBlock) -> str:
        if any(self._touches(block, leave.date, leave.until) for leave in self._leave.get(surgeon, ())):
            return f"surgeon {surgeon} is on leave"
        if any(other.key != block.key and overlap(other, block) for other in self._surgeons.get(surgeon, ())):
            return f"surgeon {surgeon} is in another room"
        return ""

    def _touches(self, block: DatedBlock, first: dt.date, last: dt.date) -> bool:
        return block.day <= last and first <= last_day(block, self._zone)
