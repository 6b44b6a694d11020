"""What a specialty's operations are taken to last before there is any history."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from statistics import fmean

from esp_ops.model.durations import PAPER_EMERGENCY, PAPER_SPECIALTIES, Duration, Estimate, Moments
from esp_ops.model.records import CaseRecord, fold

USUAL_SPREAD = 0.3
"""The sd of one operation as a share of its estimate: about half a specialty's, as in the paper."""
_GENERAL = Moments(100, 60)


class Priors:
    def __init__(self, configured: Mapping[str, Moments], listed: Iterable[CaseRecord]) -> None:
        self._configured = {fold(name): moments for name, moments in configured.items()}
        estimates = defaultdict(list)
        for record in listed:
            if record.kind == "elective" and record.duration_min:
                estimates[fold(record.specialty)].append(record.duration_min)
        self._peers = {name: _of_peers(minutes) for name, minutes in estimates.items()}

    def specialty(self, name: str) -> Estimate:
        """For an elective case of the specialty with this folded name."""
        if name in self._configured:
            return _estimate(self._configured[name], "the configured figure for its specialty")
        if name in self._peers:
            return _estimate(self._peers[name], "the estimates of its specialty's other cases on the list")
        for code, moments in PAPER_SPECIALTIES.items():
            if name.startswith(fold(code)):
                return _estimate(moments, "a published figure for its specialty")
        return _estimate(_GENERAL, f"a general default of {_GENERAL.mean:g} minutes")

    def emergency(self) -> Estimate:
        if "emergency" in self._configured:
            return _estimate(self._configured["emergency"], "the configured figure for emergencies")
        return _estimate(PAPER_EMERGENCY, "a published figure for emergencies")


def _of_peers(minutes: list[float]) -> Moments:
    """The spread between the estimates, and that of each operation around its own."""
    mean, mean_square = fmean(minutes), fmean(value**2 for value in minutes)
    return Moments(mean, math.sqrt(mean_square * (1 + USUAL_SPREAD**2) - mean**2))


def _estimate(moments: Moments, source: str) -> Estimate:
    return Estimate(Duration.from_moments(moments.mean, moments.sd or USUAL_SPREAD * moments.mean), source)
