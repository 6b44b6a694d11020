"""The paper's model of what is known about one operation before it happens."""

import numpy as np
from numpy.typing import NDArray

from esp_ops.model.durations import Moments


def draw_lognormals(
    group: Moments, rng: np.random.Generator, size: int | tuple[int, ...]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """`mu` and `sigma` for `size` operations of a group, such as a specialty or the emergencies.

    Each operation has about half the group's coefficient of variation. The rest of the spread lies
    between operations, so that together they have the group's mean and standard deviation.
    """
    group_variation = (group.sd / group.mean) ** 2
    group_log_variance = np.log1p(group_variation)
    share = np.clip(rng.normal(1.0, 0.15, size) / 2, 0.0, 1.0)
    log_variance = np.log1p(share**2 * group_variation)
    centre = np.log(group.mean) - group_log_variance / 2
    return rng.normal(centre, np.sqrt(group_log_variance - log_variance)), np.sqrt(log_variance)
