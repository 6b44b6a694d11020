"""Patients who come in before the day of their operation: when they do, and who is in a bed already."""

import datetime as dt

from esp_ops.model.dates import short_date
from esp_ops.model.records import CaseRecord
from esp_ops.model.schedule import LIVE, Entry
from esp_ops.schedule.calendar import DAY
from esp_ops.schedule.hospital import Hospital
from esp_ops.schedule.protection import is_pressing


def nights_before(record: CaseRecord) -> int:
    """An emergency has a bed only from its operation on."""
    return record.nights_before if record.kind == "elective" else 0


def admission_day(record: CaseRecord, operation_day: dt.date) -> dt.date:
    return operation_day - nights_before(record) * DAY


def most_nights_before(hospital: Hospital) -> int:
    """How far before a day the stays of the cases on the list can reach."""
    return max((case.record.nights_before for case in hospital.cases), default=0)


def is_admitted(hospital: Hospital, entry: Entry) -> bool:
    """Whether the booking's patient came in before today for it. Nobody has, if the time isn't known."""
    if not (nights_before(entry.case) and entry.status in LIVE and hospital.now):
        return False
    return entry.admitted_on < _date(hospital, hospital.now)


def claim_to_a_bed(hospital: Hospital, entry: Entry) -> tuple[int, ...]:
    """Of two bookings that want one bed, the lesser gives way."""
    listed, day = hospital.case_by_id[entry.case.case_id], entry.block.day
    due, _ = hospital.deadline(listed, day)
    need = is_pressing(hospital, listed, entry), listed.bumped_on is not None
    return listed.pinned, is_admitted(hospital, entry), *need, -day.toordinal(), -due.toordinal()


class Admissions:
    """Nobody is newly booked for a day whose first night has gone, unless they spent it in hospital."""

    def __init__(self, hospital: Hospital) -> None:
        self._today = _date(hospital, hospital.now) if hospital.now else dt.date.min
        self._inpatients = hospital.inpatients
        self._booked = {e.case.case_id: e.block.day for e in hospital.entries if is_admitted(hospital, e)}

    def first_day(self, record: CaseRecord, day: dt.date) -> dt.date:
        """The first day, of those still to come, on which an operation on `day` needs its patient."""
        return min(max(admission_day(record, day), self._today), day)

    def obstacle(self, record: CaseRecord, day: dt.date) -> str:
        """Why it is too late to book the case for that day, or nothing."""
        admission, booked = admission_day(record, day), self._booked.get(record.case_id, dt.date.max)
        if admission == day or admission >= self._today or record.case_id in self._inpatients:
            return ""
        # One whose operation's day has passed may have gone home since.
        if day == booked or self._today <= booked < day:
            return ""
        return f"the patient would have had to be admitted on {short_date(admission)}"


def _date(hospital: Hospital, now: dt.datetime) -> dt.date:
    return now.astimezone(hospital.settings.zone).date()
