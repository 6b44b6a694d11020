"""How many emergencies come on each weekday and at what hours, of what sort, and how long they take."""

import datetime as dt
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import pairwise
from statistics import fmean, median

from esp_ops.learning.durations import Estimator
from esp_ops.model.instance import Emergencies
from esp_ops.model.records import CaseRecord, HistoryRecord, fold

_RECENT_DAYS = 728
_POOLING = 2
"""Each weekday's rate counts the overall rate as this many days of its own."""
_FEWEST = 20
"""With fewer past emergencies that give their hour, class or specialty, nothing is learned of it."""


def learn(history: Iterable[HistoryRecord], zone: dt.tzinfo) -> Emergencies:
    """Rates for Monday to Sunday, over the last two years' worth of days that the logs cover."""
    history = list(history)
    emergencies = [record for record in history if record.emergency]
    duration = Estimator(emergencies, {}, ()).estimate(CaseRecord(case_id="", kind="emergency")).duration

    def days_of(records: Iterable[HistoryRecord]) -> list[int]:
        return [time.astimezone(zone).toordinal() for r in records if (time := r.arrived_at or r.started_at)]

    arrivals = Counter(days_of(emergencies))
    days = _covered(sorted(set(days_of(history))), sorted(arrivals))[-_RECENT_DAYS:]
    overall = sum(arrivals[day] for day in days) / (len(days) + 1)  # One busy day is not yet a rate.
    rates = []
    for weekday in range(7):
        counts = [arrivals[day] for day in days if dt.date.fromordinal(day).weekday() == weekday]
        rates.append((sum(counts) + _POOLING * overall) / (len(counts) + _POOLING))
    return Emergencies(fmean(rates), round(duration.mean, 6), round(duration.sd, 6), tuple(rates))


def hours(history: Iterable[HistoryRecord], zone: dt.tzinfo) -> list[float]:
    """Weights for the hours from midnight at which emergencies arrived, or none. Neighbours are smoothed."""
    counts = Counter(r.arrived_at.astimezone(zone).hour for r in history if r.emergency and r.arrived_at)
    if counts.total() < _FEWEST:
        return []
    return [(counts[(hour - 1) % 24] + 2 * counts[hour] + counts[(hour + 1) % 24]) / 4 for hour in range(24)]


def mix(names: Iterable[str]) -> dict[str, float]:
    """How often each class or specialty was named, under its first spelling, or nothing."""
    spellings: dict[str, str] = {}
    counts = Counter(spellings.setdefault(fold(name), name) for name in names if name)
    return {name: float(count) for name, count in sorted(counts.items())} if counts.total() >= _FEWEST else {}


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
