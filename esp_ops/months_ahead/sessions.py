"""The elective blocks of the coming weeks, as they will run."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from statistics import median

import numpy as np

from esp_ops.config.planning import public_holidays
from esp_ops.model.durations import Duration
from esp_ops.model.instance import Block, Case, Rules
from esp_ops.model.records import BlockRecord, CaseRecord, fold
from esp_ops.model.schedule import DatedBlock, monday_of
from esp_ops.rules.book import Rulebook
from esp_ops.schedule.calendar import DAY
from esp_ops.schedule.hospital import Hospital
from esp_ops.schedule.terms import Terms

WEEK = 7 * DAY
_PATTERN_WEEKS = 4
_USUAL_MINUTES = 480.0


class Sessions:
    """Each array has a value for each of `blocks`."""

    def __init__(self, hospital: Hospital, monday: dt.date, weeks: int) -> None:
        self.monday, self.weeks, last = monday, weeks, monday + weeks * WEEK - DAY
        code = hospital.settings.calendar.holidays
        holidays = public_holidays(code, tuple(range(monday.year, last.year + 1))) if code else {}
        records, self.repeated_from = _continued(hospital.blocks, monday, last, set(holidays))
        self._hospital = hospital = replace(hospital, blocks=records) if self.repeated_from else hospital
        self._terms = Terms(hospital, monday)
        self._rules = Rulebook(
            Rules(equipment={fold(k): n for k, n in hospital.settings.rules.equipment.items()})
        )

        running = hospital.dated_blocks(monday, last)
        self.blocks = [b for b in running if not (b.emergency_only or b.away or b.max_cases == 0)]
        self.day = np.array([(block.day - monday).days for block in self.blocks], int)
        self.minutes = np.array([block.minutes for block in self.blocks], float)
        self.emergency_minutes = np.zeros(7 * weeks)
        """By day: those of the rooms that are kept for emergencies."""
        for block in running:
            if block.emergency_only:
                self.emergency_minutes[(block.day - monday).days] += block.minutes

        self._kinds: dict[tuple[object, ...], int] = {}
        self._examples: list[Block] = []
        self.kind = np.array([self.kind_of(block) for block in self.blocks], int)
        """Blocks of one kind suit the same cases."""

        plain = [w for w in range(weeks) if not any(monday_of(day) == monday + w * WEEK for day in holidays)]
        self._lengths: dict[str, list[float]] = defaultdict(list)
        self._plain_weeks = len(plain) or weeks
        for day in (monday + w * WEEK + n * DAY for w in plain or range(weeks) for n in range(7)):
            for block in hospital.running.timetabled(day).values():
                if not block.emergency_only:
                    self._lengths[hospital.specialty(block.specialty)].append(block.minutes)

    @property
    def specialties(self) -> set[str]:
        return {*self._lengths, *(block.specialty for block in self._examples)}

    def usual_length(self, specialty: str) -> float:
        """The minutes of the specialty's commonest block, or of the hospital's if it has none."""
        lengths = self._lengths.get(specialty) or [x for own in self._lengths.values() for x in own]
        return Counter(lengths).most_common(1)[0][0] if lengths else _USUAL_MINUTES

    def a_week(self, specialty: str) -> float:
        """How many blocks of its usual length the timetable gives a specialty, in a week with no holiday."""
        return sum(self._lengths.get(specialty, ())) / self._plain_weeks / self.usual_length(specialty)

    def kind_of(self, block: DatedBlock) -> int:
        key = (block.specialty, block.surgeon, block.covers_for, block.capabilities)
        if key not in self._kinds:
            self._kinds[key] = len(self._examples)
            self._examples.append(self._terms.block(block))
        return self._kinds[key]

    def suiting(self, record: CaseRecord) -> np.ndarray:
        """Whether each kind of block may take the case."""
        surgeon = self._hospital.surgeon
        case = Case("", self._hospital.specialty(record.specialty), Duration(0, 0), (), 0.0)
        case = replace(
            case,
            surgeon=surgeon(record.surgeon),
            second_surgeon=surgeon(record.second_surgeon),
            needs=frozenset(map(fold, record.needs)),
        )
        rules = self._rules.suitability
        return np.array(
            [b.specialty == case.specialty and all(r.suits(case, b) for r in rules) for b in self._examples],
            bool,
        )

    def open_to(self, record: CaseRecord) -> np.ndarray:
        """Whether each block may take the case, with its surgeon there."""
        suited = self.suiting(record)[self.kind]
        if record.surgeon and self._hospital.leave:
            for start, end in self._hospital.away(
                record.surgeon, self.monday, self.monday + self.weeks * WEEK
            ):
                for index in np.flatnonzero(suited):
                    block = self.blocks[index]
                    suited[index] = bool(block.covers_for) or not (start <= block.start and block.end <= end)
        return suited


def _continued(
    records: Sequence[BlockRecord], monday: dt.date, last: dt.date, holidays: set[dt.date]
) -> tuple[Sequence[BlockRecord], dt.date | None]:
    """A timetable that is given date by date ends after some weeks. Its last weeks are then repeated.

    Returns the records, and the Monday from which any are repeats. Dated blocks that only add to a
    specialty's weekly ones are taken to be extras, and end when they do.
    """
    weekly = Counter(fold(r.specialty) for r in records if r.date is None and not r.cancelled)
    dated = [(monday_of(r.date), r) for r in records if r.date and not r.cancelled]
    dated = [(week, r) for week, r in dated if week >= monday - _PATTERN_WEEKS * WEEK]
    dated = [(week, r) for week, r in dated if not weekly[fold(r.specialty)]]
    counts = Counter(week for week, _ in dated)
    if not counts:
        return records, None
    full = sorted(week for week, count in counts.items() if count > 0.6 * median(counts.values()))
    end, first = full[-1] + WEEK, max(full[0], full[-1] - (_PATTERN_WEEKS - 1) * WEEK)
    if end > last:
        return records, None
    repeats = []
    for week, record in dated:
        day = record.date
        while day and first <= week < end and (day := day + (end - first)) <= last:
            if record.emergency_only or day not in holidays:
                repeats.append(
                    replace(record, date=day, valid_from=None, valid_until=None, weeks_of_month=())
                )
    stragglers = {id(record) for week, record in dated if week >= end}
    return [*(record for record in records if id(record) not in stragglers), *repeats], max(end, monday)
