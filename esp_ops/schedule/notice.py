"""How long before an operation its patient is told: of the date, and of the time."""

import datetime as dt

from esp_ops.model.records import CaseRecord
from esp_ops.model.schedule import DatedBlock, Entry, monday_of
from esp_ops.schedule.calendar import DAY
from esp_ops.schedule.hospital import Hospital


class Notice:
    """Notice `binds` whoever gives a patient a new date. It never breaks a booking that stands."""

    def __init__(self, hospital: Hospital, *, binds: bool) -> None:
        self._hospital = hospital
        self._today = hospital.now.astimezone(hospital.settings.zone).date() if hospital.now else None
        self._binds = binds

    def earliest(self, record: CaseRecord) -> dt.date:
        """The first day that may be newly given for the operation. Notice counts to the admission."""
        days = self._hospital.notice(record) if self._binds else 0
        return self._today + (days + record.nights_before) * DAY if self._today and days else dt.date.min

    def obstacle(self, record: CaseRecord, day: dt.date) -> str:
        """Why the day is too soon to be newly given, or nothing."""
        return self.sentence(record) if day < self.earliest(record) else ""

    def sentence(self, record: CaseRecord) -> str:
        days = self._hospital.notice(record)
        span = "a day's" if days == 1 else f"{days} days'"
        return f"it would give the patient less than {span} notice" if days else ""

    def is_provisional(self, day: dt.date) -> bool:
        """Whether the day is still too far off for its patients to be given times."""
        weeks = self._hospital.settings.planning.times_ahead
        return bool(weeks and self._today and (monday_of(day) - monday_of(self._today)).days > 7 * weeks)

    def stays_provisional(self, before: Entry, block: DatedBlock) -> bool:
        """Whether a booking that is timed again outside the weekly job still has only its date."""
        return before.provisional and before.block.day == block.day and block.day != self._today
