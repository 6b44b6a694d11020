"""Which blocks a patient's other operations rule out, where those aren't a job's to change."""

import datetime as dt
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from esp_ops.model.durations import Duration
from esp_ops.model.instance import Block, Case, Rules
from esp_ops.model.records import CaseRecord, patient_key
from esp_ops.model.schedule import LIVE, DatedBlock, Entry
from esp_ops.rules.book import Rulebook
from esp_ops.rules.patients import days_in_hospital
from esp_ops.rules.tally import Tally
from esp_ops.schedule.hospital import Hospital
from esp_ops.schedule.terms import HospitalWords, Terms, stays_of

_DAY_0 = dt.date(1971, 1, 1)
"""Before every booking, so that all of them can be counted from it."""
_ANY = Duration(0, 0)


class OtherOperations:
    """The `fixed` bookings keep their patients. So does any emergency, for the rest of its stay."""

    def __init__(self, hospital: Hospital, fixed: Sequence[Entry]) -> None:
        self._terms, self._words = Terms(hospital, _DAY_0), HospitalWords(hospital, _DAY_0)
        self._rulebook = Rulebook(Rules())
        self._fixed = {entry.case.case_id for entry in fixed}
        in_beds = (
            e
            for e in hospital.entries
            if e.case.kind == "emergency" and e.status in LIVE and e.case.case_id not in self._fixed
            if days_in_hospital(stays_of(e.case)) > 1
        )
        self._entries: dict[str, list[Entry]] = defaultdict(list)
        for entry in (*fixed, *in_beds):
            if key := patient_key(entry.case.patient_id):
                self._entries[key].append(entry)

    def __contains__(self, record: CaseRecord) -> bool:
        """False if `obstacle` finds nothing for any block."""
        return bool(self._of(record))

    def obstacle(self, record: CaseRecord, block: DatedBlock) -> str:
        """Why the patient can't have this elective in the block, or nothing."""
        for entry in self._of(record):
            if entry.case.case_id not in self._fixed and block.day <= entry.block.day:
                continue  # On an emergency's own day, the morning job decides.
            case, tally = _as_patient(record), Tally(self._rulebook, self._words)
            if entry.case.kind == "emergency":  # It may well fall within an elective's stay.
                case = replace(case, stays=())
            tally.add(_as_patient(entry.case), self._block(entry.block))
            for conflict in tally.shortages(case, self._block(block)):
                return f"{conflict.cause} (see case {entry.case.case_id})"
        return ""

    def _of(self, record: CaseRecord) -> list[Entry]:
        if not self._entries or record.kind == "emergency":
            return []
        entries = self._entries.get(patient_key(record.patient_id), ())
        return [entry for entry in entries if entry.case.case_id != record.case_id]

    def _block(self, block: DatedBlock) -> Block:
        return replace(self._terms.block(block), surgeon="")


def _as_patient(record: CaseRecord) -> Case:
    return Case(record.case_id, "", _ANY, (), 0.0, patient="the patient", stays=stays_of(record))
