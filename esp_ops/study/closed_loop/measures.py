"""What a closed-loop year did for the theatres and for the patients."""

import datetime as dt
from collections.abc import Sequence

import numpy as np

from esp_ops.study.closed_loop import Year
from esp_ops.study.closed_loop.demand import FIRST_MONDAY, TARGETS

Measures = dict[str, float]

LABELS = {
    "minutes_operated": ("Elective minutes a week", ",.0f"),
    "cases": ("Cases a week", ".1f"),
    "overtime": ("Overtime, min a week", ",.0f"),
    "overtime_first_half": ("  in the first half", ",.0f"),
    "overtime_second_half": ("  in the second half", ",.0f"),
    "cancelled": ("Cancellations a week", ".1f"),
    "wait_on_the_day": ("Wait on the day, min a case", ".0f"),
    "within_target": ("Of those who fell due, in time", ".1%"),
    "worst_wait": ("Worst wait / target", ".2f"),
    "worst_wait_longest": ("  of the longest tenth", ".2f"),
    "worst_wait_most_uncertain": ("  of the most uncertain tenth", ".2f"),
    "blocks_with_room": ("Blocks with room, a week", ".2f"),
    "first_list": ("On the list in the first week", ",.0f"),
    "last_list": ("On the list in the last week", ",.0f"),
}


def measure(year: Year) -> Measures:
    weekly = {name: np.array([week[name] for week in year.weeks]) for name in year.weeks[0]}
    half = max(len(year.weeks) // 2, 1)
    return {
        "minutes_operated": weekly["minutes_operated"].mean(),
        "cases": weekly["operated"].mean(),
        "overtime": weekly["overtime_minutes"].mean(),
        "overtime_first_half": weekly["overtime_minutes"][:half].mean(),
        "overtime_second_half": weekly["overtime_minutes"][-half:].mean(),
        "wait_on_the_day": weekly["waiting_minutes"].sum() / max(weekly["operated"].sum(), 1),
        "cancelled": weekly["cancelled"].mean(),
        "blocks_with_room": weekly["blocks_with_room"].mean(),
        "first_list": weekly["listed"][0],
        "last_list": weekly["listed"][-1],
        **_waits(year),
    }


def _waits(year: Year) -> Measures:
    """A patient who is still waiting at the end counts with the wait so far."""
    end = FIRST_MONDAY + dt.timedelta(weeks=len(year.weeks))
    rows = [
        (
            (end - r.listed_on).days,
            ((day or end) - r.listed_on).days,
            TARGETS[r.priority],
            r.duration_min,
            r.duration_sd,
        )
        for r, day in year.patients
        if r.listed_on
    ]
    known_for, waited, target, mean, sd = np.array(rows).T
    fell_due = known_for > target
    share = waited / target
    return {
        "within_target": (share[fell_due] <= 1).mean() if fell_due.any() else 1.0,
        "worst_wait": share.max(),
        "worst_wait_longest": share[mean >= np.quantile(mean, 0.9)].max(),
        "worst_wait_most_uncertain": share[sd / mean >= np.quantile(sd / mean, 0.9)].max(),
    }


def over_seeds(runs: Sequence[Measures]) -> Measures:
    """The worst of the worst waits, and the mean of everything else."""
    return {
        name: float((np.max if name.startswith("worst") else np.mean)([run[name] for run in runs]))
        for name in runs[0]
    }
