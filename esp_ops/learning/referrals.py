"""How many patients are referred a week, by specialty and priority, and how long their operations take.

Days are ordinals here. An export is known by the day on which its new cases were first seen.
"""

import datetime as dt
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import accumulate
from statistics import fmean, median
from typing import NamedTuple

import numpy as np

from esp_ops.learning.survivors import WEEKS, Counts, rates, shares_seen
from esp_ops.model.durations import Duration, Moments
from esp_ops.model.records import CaseRecord, fold
from esp_ops.model.referrals import Basis, Departure, Referrals, Stream
from esp_ops.model.schedule import ListedCase

_DAYS = 7 * WEEKS
_EXAMPLES = 400
_STAMPED = 20
_POOLING = 5
"""A stream's durations count those of its whole specialty as this many cases of its own."""
_GUESSED_WAIT, _GUESS_ERROR = 0.6, 0.5
"""With no dates, patients are taken to wait this share of their target, and the rate to be this far out."""
_MOST_WITHDRAWN = 0.02
"""A list that loses more than this share a week is losing patients who were treated without our hearing."""


class _Case(NamedTuple):
    listed: int
    """0 if the hospital gave no date."""
    seen: int
    record: CaseRecord


def learn(
    listed: Iterable[ListedCase],
    departed: Sequence[Departure],
    targets: Mapping[str, int],
    duration: Callable[[CaseRecord], Duration],
    today: dt.date,
) -> Referrals:
    """Referrals over the last 26 weeks that the list covers.

    `listed` are the cases still on the list, booked or not, and `departed` those that have left it.
    `targets` has the days of each folded priority class. A stream with no recent referral is left out.
    """
    now, folded = today.toordinal(), cache(fold)
    waiting = [(case.record, case.first_seen) for case in listed if case.record.kind == "elective"]
    by_specialty: dict[str, list[_Case]] = defaultdict(list)
    for record, first_seen in (*waiting, *(departure[:2] for departure in departed)):
        day = record.listed_on.toordinal() if record.listed_on else 0
        if day <= now:
            by_specialty[folded(record.specialty)].append(
                _Case(day, min(first_seen.toordinal(), now), record)
            )
    if not by_specialty:
        return Referrals()
    by_specialty = {name: _without_stamps(cases) for name, cases in by_specialty.items()}
    everyone = [case for cases in by_specialty.values() for case in cases]
    exports = _exports(everyone)
    end = _last_day(everyone, exports)

    streams: list[Stream] = []
    counts: dict[int, Counts] = {}
    for _, cases in sorted(by_specialty.items()):
        # Where nobody is known to have left, dated cases may all be survivors, whenever they were first seen.
        watched = departed or not all(case.listed for case in cases)
        view = _View(cases, exports, end, _opening(cases) if watched else max(exports))
        classes: dict[str, list[_Case]] = defaultdict(list)
        for case in sorted(cases, key=lambda case: (-(case.listed or case.seen), case.record.case_id)):
            priority = folded(case.record.priority)
            classes[priority if priority in targets else priority_class(case.record, targets)].append(case)
        examples = {name: [case.record for case in own[:_EXAMPLES]] for name, own in classes.items()}
        minutes = _minutes({name: list(map(duration, records)) for name, records in examples.items()})
        for name in sorted(classes, key=lambda name: (targets[name], name)):
            target = round(median(_target(record, targets[name]) for record in examples[name]))
            guess = 7 * len(classes[name]) / (_GUESSED_WAIT * target)
            stream = Stream(
                specialty=cases[0].record.specialty,
                priority=name,
                target_days=target,
                rate=guess,
                rate_sd=_GUESS_ERROR * guess,
                minutes=minutes[name],
                basis=view.basis,
                examples=tuple(examples[name]),
            )
            if view.basis == "guessed":
                streams.append(stream)
            elif (by_week := view.count(classes[name])).any():
                counts[len(streams)] = Counts(by_week, view.seen, target)
                streams.append(stream)

    fitted, dispersion = rates(list(counts.values()))
    for index, (rate, sd) in zip(counts, fitted, strict=True):
        streams[index] = replace(streams[index], rate=rate, rate_sd=sd)
    return Referrals(
        streams=tuple(streams),
        known_until=dt.date.fromordinal(end),
        dispersion=dispersion,
        withdrawal_rate=_withdrawal_rate([first_seen for _, first_seen in waiting], departed, end),
    )


def priority_class(record: CaseRecord, targets: Mapping[str, int]) -> str:
    """The case's own class; failing that, the one nearest to its due date, or else the longest."""
    if (name := fold(record.priority)) in targets:
        return name
    days = _target(record, max(targets.values()))
    return min(targets, key=lambda name: abs(math.log(targets[name] / days)))


def _target(record: CaseRecord, otherwise: int) -> int:
    return (
        max((record.due_on - record.listed_on).days, 7) if record.due_on and record.listed_on else otherwise
    )


class _View:
    """How much of each week's referrals to one specialty could be seen. Days count back from `end`."""

    def __init__(self, cases: Sequence[_Case], exports: Mapping[int, int], end: int, opening: int) -> None:
        self._end, self._opening = end, opening
        self._before = dict(zip(list(exports)[1:], exports, strict=False))
        days = end - np.arange(_DAYS)
        covered = np.array([min(last, end) for seen, last in exports.items() if seen >= opening])
        ages = covered[np.minimum(np.searchsorted(covered, days), len(covered) - 1)] - days
        share = fmean(case.listed > 0 for case in cases if case.seen <= opening)
        dated = np.where(days > covered[0], 1.0, share if share >= 0.1 else 0.0)
        self._countable = dated > 0
        self.seen = shares_seen(ages, dated)
        self.basis: Basis = "counted" if end - covered[0] >= 28 or share < 0.1 else "listing dates"
        if self._countable.sum() < 7:
            self.basis = "guessed"

    def count(self, cases: Sequence[_Case]) -> np.ndarray:
        """By week. A case with no date was listed at some time since the export before its own."""
        ago = self._end - np.array([case.listed for case in cases])
        by_day = np.bincount(ago[(ago >= 0) & (ago < _DAYS)], minlength=_DAYS).astype(float)
        for seen, number in Counter(c.seen for c in cases if not c.listed and c.seen > self._opening).items():
            before = self._before[seen]
            by_day[max(self._end - seen, 0) : max(self._end - before, 0)] += number / (seen - before)
        return (by_day * self._countable).reshape(WEEKS, 7).sum(axis=1)


def _without_stamps(cases: list[_Case]) -> list[_Case]:
    """A date that most of a list shares is that of an export, or of a move to a new system."""
    ((day, number),) = Counter(case.listed for case in cases).most_common(1)
    if day and number >= _STAMPED and number > len(cases) / 2:
        return [case._replace(listed=0) if case.listed == day else case for case in cases]
    return cases


def _exports(cases: Iterable[_Case]) -> dict[int, int]:
    """The last listing day that each export covers, in order. An export may be days old when it is read."""
    latest: dict[int, int] = defaultdict(int)
    for listed, seen, _ in cases:
        latest[seen] = max(latest[seen], listed)
    days = sorted(latest)
    return dict(zip(days, accumulate((min(latest[day] or day, day) for day in days), max), strict=True))


def _opening(cases: Iterable[_Case]) -> int:
    """The export that brought the specialty's backlog, which a trial with a few rows may have preceded."""
    opening, known = 0, 0
    for seen, number in sorted(Counter(case.seen for case in cases).items()):
        if number > 2 * known:
            opening = seen
        known += number
    return opening


def _last_day(cases: Sequence[_Case], exports: Mapping[int, int]) -> int:
    """The last day whose referrals are all known. A few cases added to an old list don't make it fresh."""
    days = np.sort([case.listed or exports[case.seen] for case in cases])
    last, dated = int(days[-1]), np.sort([case.listed for case in cases if case.listed])
    candidates = np.unique(dated[dated > last - _DAYS])
    until = np.searchsorted(dated, candidates, "right")
    daily = (until - np.searchsorted(dated, candidates - 28, "right")) / 28
    expected = daily * (last - candidates - 4)  # A long weekend is no silence.
    came = len(days) - np.searchsorted(days, candidates, "right")
    if (silent := (expected > 10) & (came < expected / 5)).any():
        missing = daily[silent].max() * (last - candidates) / 5 - came
        return int(candidates[silent][missing[silent].argmax()])
    # A list that is read on the day of its last listing has only a part of that day.
    return last - 1 if last in exports and last in dated[-1:] else last


def _minutes(durations: Mapping[str, Sequence[Duration]]) -> dict[str, Moments]:
    """The moments of an operation drawn at random, for each class of one specialty."""
    powers = {name: np.array([(d.mean, d.mean**2 + d.sd**2) for d in own]) for name, own in durations.items()}
    overall = np.concatenate(list(powers.values())).mean(axis=0)
    moments = {}
    for name, own in powers.items():
        mean, square = (own.sum(axis=0) + _POOLING * overall) / (len(own) + _POOLING)
        moments[name] = Moments(float(mean), math.sqrt(max(square - mean**2, 0)))
    return moments


def _withdrawal_rate(waiting_since: Iterable[dt.date], departed: Sequence[Departure], end: int) -> float:
    first = end - _DAYS
    spells = [(seen.toordinal(), end, False) for seen in waiting_since]
    spells += [(d.first_seen.toordinal(), d.left_on.toordinal(), d.withdrawn) for d in departed]
    watched = [(left - max(seen, first), gone) for seen, left, gone in spells if left > max(seen, first)]
    weeks = sum(days for days, _ in watched) / 7
    # The further week for each case keeps a young home's first tidying from passing for a rate.
    return min(sum(gone for _, gone in watched) / (weeks + len(spells)), _MOST_WITHDRAWN)
