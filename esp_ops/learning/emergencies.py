"""How many emergencies come on each weekday, and how long they take."""

import datetime as dt
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import pairwise
from statistics import fmean, median

from esp_ops.learning.durations import Estimator
from esp_ops.model.instance import Emergencies
from esp_ops.model.records import CaseRecord, HistoryRecord

_RECENT_DAYS = 728
_POOLING = 2
"""Each weekday's rate counts the overall rate as this many days of its own."""


def learn(history: Iterable[HistoryRecord], zone: dt.tzinfo) -> Emergencies:
    """Rates for Monday to Sunday, over the last two years' worth of days that the logs cover."""
    history = list(history)
    emergencies = [record for record in history if record.emergency]
    duration = Estimator(emergencies, {}, ()).estimate(CaseRecord(case_id="", kind="emergency")).duration

    def days_of(records: Iterable[HistoryRecord]) -> list[int]:
        return [r.started_at.astimezone(zone).toordinal() for r in records if r.started_at]

    arrivals = Counter(days_of(emergencies))
    days = _covered(sorted(set(days_of(history))), sorted(arrivals))[-_RECENT_DAYS:]
    overall = sum(arrivals[day] for day in days) / (len(days) + 1)  # One busy day is not yet a rate.
    rates = []
    for weekday in range(7):
        counts = [arrivals[day] for day in days if dt.date.fromordinal(day).weekday() == weekday]
        rates.append((sum(counts) + _POOLING * overall) / (len(counts) + _POOLING))
    return Emergencies(fmean(rates), round(duration.mean, 6), round(duration.sd, 6), tuple(rates))


def _covered(logged: Sequence[int], with_emergency: Sequence[int]) -> list[int]:
    """The days on which an emergency would have been logged: none between logs, or in a log of electives."""
    if not logged:
        return []
    first, last = logged[0], logged[-1]
    missing = _silences(logged)
    if len(with_emergency) >= 10:
        missing |= _silences([first - 1, *with_emergency, last + 1])
    return [day for day in range(first, last + 1) if day not in missing]


def _silences(days: Sequence[int]) -> set[int]:
    """The days inside gaps that are too long to be chance."""
    gaps = [range(earlier + 1, later) for earlier, later in pairwise(days)]
    usual = median(len(gap) + 1 for gap in gaps) if len(gaps) >= 5 else 1
    return {day for gap in gaps if len(gap) >= max(14, 10 * usual) for day in gap}
