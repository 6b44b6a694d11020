"""How many bed-days a week a ward can really give to electives."""

import numpy as np

_ACHIEVED = 0.9
"""Whole patients, who must also fit the day's lists, fill the beds less well than the sum below does."""


def usable_bed_days(beds: int | list[int], stays: np.ndarray, operating: np.ndarray) -> np.ndarray:
    """By week. Patients come only on `operating` days, so with short stays a weekend's beds go unused.

    `beds` is one number or seven from Monday, and `stays` has the days of the ward's typical patients. On
    each operating day, as many are admitted as the coming days leave room for.
    """
    if not len(stays):
        return np.zeros(len(operating) // 7)
    days = np.arange(min(int(stays.max()), 28))
    staying = (stays[:, None] > days).mean(axis=0)
    operating = np.concatenate([operating[:7], operating])  # A week in which the ward fills up.
    free = np.resize(np.array(beds, float), len(operating) + len(days))
    admitted = np.zeros(len(operating))
    for day in np.flatnonzero(operating).tolist():
        ahead = free[day : day + len(days)]
        admitted[day] = max((ahead / staying).min(), 0)
        ahead -= admitted[day] * staying
    return _ACHIEVED * stays.mean() * admitted[7:].reshape(-1, 7).sum(axis=1)
