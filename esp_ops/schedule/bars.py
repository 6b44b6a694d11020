"""Which of its specialty's blocks a case is barred from, for its surgeons, its patient or its notice."""

import datetime as dt
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence

from esp_ops.model.records import CaseRecord
from esp_ops.model.schedule import DatedBlock, Entry
from esp_ops.schedule.availability import Availability
from esp_ops.schedule.hospital import Hospital
from esp_ops.schedule.notice import Notice


class Bars:
    """By block key. Cases that are alike share one set, since a long list has thousands of them."""

    def __init__(
        self,
        hospital: Hospital,
        first: dt.date,
        blocks: Iterable[DatedBlock],
        availability: Availability,
        notice: Notice,
    ) -> None:
        self._hospital, self._first, self._availability, self._notice = hospital, first, availability, notice
        self.by_specialty: dict[str, list[DatedBlock]] = defaultdict(list)
        for block in blocks:
            self.by_specialty[hospital.specialty(block.specialty)].append(block)
        self._known: dict[Hashable, frozenset[str]] = {}

    def blocks_of(self, specialty: str) -> Sequence[DatedBlock]:
        return self.by_specialty.get(self._hospital.specialty(specialty), ())

    def of_team(self, record: CaseRecord) -> frozenset[str]:
        """The blocks that the case's surgeons or its position rule out."""
        key = (record.specialty, record.surgeon, record.second_surgeon, record.position)
        if key not in self._known:
            obstacle, blocks = self._availability.list_obstacle, self.blocks_of(record.specialty)
            self._known[key] = frozenset(block.key for block in blocks if obstacle(record, block))
        return self._known[key]

    def of(self, record: CaseRecord, booking: Entry | None) -> frozenset[str]:
        """All that are ruled out. The day of the case's `booking` needs no further notice."""
        barred, blocks = self.of_team(record), self.blocks_of(record.specialty)
        if (earliest := self._notice.earliest(record)) > self._first:
            told = booking.block.day if booking else None
            if (key := (barred, record.specialty, earliest, told)) not in self._known:
                self._known[key] = barred | {b.key for b in blocks if told != b.day < earliest}
            barred = self._known[key]
        if not self._availability.limits_patient(record, self._first):
            return barred
        return barred | {b.key for b in blocks if self._availability.patient_obstacle(record, b)}
