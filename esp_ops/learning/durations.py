"""Each case's duration, from past operations and the surgeon's estimate. All sums are on log-minutes."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from statistics import median

import numpy as np

from esp_ops.learning.priors import USUAL_SPREAD, Priors
from esp_ops.learning.shrinkage import LEAST_VARIANCE, Belief, Lineage, NestedGroups
from esp_ops.model.durations import Duration, Estimate, Moments
from esp_ops.model.records import CaseRecord, HistoryRecord, fold

_Grouped = dict[Lineage, list[float]]

_EMERGENCIES = ("emergencies", "")
_UNBIASED = Duration.from_moments(1, USUAL_SPREAD)
_NO_BIAS = Belief(_UNBIASED.mu, _UNBIASED.sigma**2)
_ENOUGH = 20
"""With this many past estimates, what they show counts as much as what was assumed of them."""
_FIRST_SURPRISES = {1: 1.5, 2: 2.0}
"""With so few past estimates, an operation counts as at most so many times longer or shorter than its own."""
_SAMPLE = 3000
"""Past estimates enough to tell how much they add to history."""


class Estimator:
    """`priors` holds configured specialties, and emergencies under "emergency"."""

    def __init__(
        self, history: Iterable[HistoryRecord], priors: Mapping[str, Moments], listed: Iterable[CaseRecord]
    ) -> None:
        self._priors = Priors(priors, listed)
        past = defaultdict(list)
        for record in _doubting_the_first([r for r in history if 0 < r.duration_min < math.inf]):
            past[record.emergency, record.specialty, record.procedure, record.surgeon].append(record)
        times: _Grouped = defaultdict(list)
        errors: _Grouped = defaultdict(list)
        for names, records in past.items():
            times[_lineage(*names)] += [math.log(record.duration_min) for record in records]
            if estimated := [math.log(r.duration_min / r.estimate_min) for r in records if r.estimate_min]:
                errors[_authors(_lineage(*names))] += estimated
        self._times = NestedGroups(_tamed(times), guess_weight=4)
        self._errors = NestedGroups(_tamed(errors), guess_weight=15)

        estimated_cases = [record for records in past.values() for record in records if record.estimate_min]
        self._trust = len(estimated_cases) / (len(estimated_cases) + _ENOUGH)
        self._luck = self._shared_error(estimated_cases[:: len(estimated_cases) // _SAMPLE + 1])

    def specialty(self, name: str) -> Moments:
        """The mean and standard deviation of all the specialty's elective operations."""
        duration = self.estimate(CaseRecord(case_id="", specialty=name)).duration
        return Moments(duration.mean, duration.sd)

    def estimate(self, record: CaseRecord) -> Estimate:
        lineage = _lineage(record.kind == "emergency", record.specialty, record.procedure, record.surgeon)
        known = self._times.known(lineage)
        if not record.duration_min:
            if not known:
                return self._prior(lineage)
            return Estimate(_duration(self._from_history(lineage)), self._describe(known))
        stated = Duration.from_moments(
            record.duration_min, record.duration_sd or USUAL_SPREAD * record.duration_min
        )
        procedure_seen = "procedure" in dict(known)
        if not (procedure_seen or self._trust):
            return Estimate(stated, "the estimate given with the case")

        error = self._errors.predict(_authors(lineage), _NO_BIAS)
        corrected = Belief(math.log(record.duration_min) + error.mean, error.variance)
        source = f"the estimate given with the case{_describe_bias(error)}"
        # A specialty's average says little against an estimate, until estimates have been seen to stray.
        say = 1.0 if procedure_seen else self._trust if known else 0.0
        belief, weight = _blend(self._from_history(lineage), corrected, self._luck, say)
        if record.duration_sd:
            belief = Belief(belief.mean, weight * stated.sigma**2 + (1 - weight) * belief.variance)
        if weight < 0.995:
            source = f"{self._describe(known)} (weight {1 - weight:.0%}), and {source}"
        return Estimate(_duration(belief), source)

    def _prior(self, lineage: Lineage) -> Estimate:
        top = lineage[0]
        return self._priors.emergency() if top == _EMERGENCIES else self._priors.specialty(top[1])

    def _from_history(self, lineage: Lineage, leave_out: float | None = None) -> Belief:
        prior = self._prior(lineage).duration
        return self._times.predict(lineage, Belief(prior.mu, prior.sigma**2), leave_out)

    def _shared_error(self, estimated: Sequence[HistoryRecord]) -> float:
        """The share of the better forecast's variance that is the luck of the day, which neither foresees.

        It is the covariance of the two forecasts' errors, with each case left out of its own forecasts.
        """
        shared, least = 0.0, 0.0
        for record in estimated:
            assert record.estimate_min
            lineage = _lineage(record.emergency, record.specialty, record.procedure, record.surgeon)
            time, error = math.log(record.duration_min), math.log(record.duration_min / record.estimate_min)
            history = self._from_history(lineage, leave_out=time)
            bias = self._errors.predict(_authors(lineage), _NO_BIAS, leave_out=error)
            if abs(time - history.mean) < 4 * math.sqrt(history.variance):  # Or it is a slip.
                shared += (time - history.mean) * (error - bias.mean)
                least += min(history.variance, bias.variance)
        seen = min(max(shared / least, 0.0), 0.98) if least else 0.0
        return self._trust * seen + (1 - self._trust) * 0.6

    def _describe(self, known: Lineage) -> str:
        size, kinds = self._times.size(known), dict(known)
        one, many = ("emergency", "emergencies") if known[0] == _EMERGENCIES else ("operation", "operations")
        words = [f"{size:,} past {one if size == 1 else many}"]
        if "procedure" in kinds:
            words.append("of the same procedure")
        elif "specialty" in kinds:
            words.append("in its specialty")
        if "surgeon" in kinds:
            words.append("by the same surgeon")
        if size < _ENOUGH:
            wider = known[:-1]
            if wider and self._times.size(wider) > size:
                words.append(f"together with {self._times.size(wider) - size:,} less alike")
            elif self._times.size(known[:1]) < _ENOUGH:
                words.append(f"together with {self._prior(known).source}")
        return " ".join(words)


@lru_cache(maxsize=2**14)
def _lineage(emergency: bool, specialty: str, procedure: str, surgeon: str) -> Lineage:
    top = ("specialty", fold(specialty))
    groups = [top, ("procedure", fold(procedure)), ("surgeon", fold(surgeon))]
    if emergency:
        return (_EMERGENCIES, *(group for group in groups if group[1]))
    return (top, *(group for group in groups[1:] if group[1]))


def _authors(lineage: Lineage) -> Lineage:
    """Whose estimates share a bias: the hospital's, the specialty's, the surgeon's."""
    return (("hospital", ""), *(group for group in lineage if group[0] != "procedure"))


def _doubting_the_first(records: Sequence[HistoryRecord]) -> Iterator[HistoryRecord]:
    """A specialty's first operations are too few to expose a freak, so each stays near its estimate."""

    def group(record: HistoryRecord) -> tuple[str, str]:
        return _lineage(record.emergency, record.specialty, "", "")[0]

    sizes = Counter(group(record) for record in records if record.estimate_min)
    for record in records:
        if record.estimate_min and (factor := _FIRST_SURPRISES.get(sizes[group(record)])):
            low, high = record.estimate_min / factor, record.estimate_min * factor
            yield replace(record, duration_min=min(max(record.duration_min, low), high))
        else:
            yield record


def _tamed(observations: _Grouped) -> _Grouped:
    """The values, with slips such as a wrong date pulled in to the edge of what their group makes likely."""
    groups: _Grouped = defaultdict(list)
    for lineage, values in observations.items():
        groups[lineage[:2]] += values
    limits = {}
    for group, values in groups.items():
        centre = median(values)
        reach = max(6 * median([abs(value - centre) for value in values]), math.log(3))
        limits[group] = centre - reach, centre + reach
    return {
        lineage: np.clip(values, *limits[lineage[:2]]).tolist() for lineage, values in observations.items()
    }


def _blend(history: Belief, estimate: Belief, luck: float, say: float) -> tuple[Belief, float]:
    """The best mix of two forecasts whose errors share a part, and the estimate's weight in it."""
    shared = luck * min(history.variance, estimate.variance)
    noise = estimate.variance - shared
    # An estimate far outside its usual error marks an unusual case, of which history knows nothing.
    unknown = max(history.variance - shared, (estimate.mean - history.mean) ** 2 - 9 * estimate.variance)
    weight = 1 - say * noise / (unknown + noise)
    variance = shared + weight**2 * noise + (1 - weight) ** 2 * unknown
    mean = weight * estimate.mean + (1 - weight) * history.mean
    return Belief(mean, max(variance, LEAST_VARIANCE)), weight


def _describe_bias(error: Belief) -> str:
    bias = _duration(error).mean - 1
    if abs(bias) < 0.02:
        return ""
    return (
        f", {'raised' if bias > 0 else 'lowered'} by {abs(bias):.0%} to match how such estimates turned out"
    )


def _duration(belief: Belief) -> Duration:
    return Duration(belief.mean, math.sqrt(belief.variance))
