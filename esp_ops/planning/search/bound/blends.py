"""Finds the cut that bounds a whole branch best.

A cut from one list may be generous to others that are much longer or shorter. The best cut is that of a blend
of lists, whose duration at each place is an average of theirs. The method is Frank and Wolfe's: blend in the
list that the last cut favours most, and take the blend's cut.
"""

import numpy as np

from esp_ops.planning.appointments import Workspace
from esp_ops.planning.search.bound.cuts import Candidates, cost_and_cut, seat, vector_kernel

_ROUNDS = 20
_BISECTIONS = 12


@vector_kernel
def improve_cut(
    candidates: Candidates,
    profits: np.ndarray,
    first: np.ndarray,
    terms: np.ndarray,
    slope: float,
    enough: float,
    space: Workspace,
) -> tuple[float, float, int]:
    """For the lists that begin with the cases `first`. Starts from the cut of these `terms` and this `slope`.

    Stops if a cut allows them no more profit than `enough`. Leaves the best cut's terms in `terms`, and
    returns its slope, its price on load, and the number of rounds.
    """
    trial, trial_slope, least, best_toll = terms.copy(), slope, np.inf, 0.0
    light, heavy = np.empty(len(terms), np.int64), np.empty(len(terms), np.int64)
    for rounds in range(_ROUNDS):
        most, toll, light_share = _favourites(candidates, profits, first, trial, light, heavy)
        most += trial_slope * candidates.minutes
        if most < least:
            least, slope, best_toll = most, trial_slope, toll
            for place in range(len(terms)):
                for case in range(len(profits)):
                    terms[place, case] = trial[place, case]
        if least <= enough:
            break
        step = 2 / (rounds + 2)
        for place in range(len(terms)):
            seat(candidates, space, place, heavy[place], 1 - step, step * (1 - light_share))
            if light_share > 0:
                seat(candidates, space, place, light[place], 1.0, step * light_share)
        _, trial_slope = cost_and_cut(candidates, space, trial)
    return slope, best_toll, rounds


@vector_kernel
def _favourites(
    candidates: Candidates,
    profits: np.ndarray,
    first: np.ndarray,
    terms: np.ndarray,
    light: np.ndarray,
    heavy: np.ndarray,
) -> tuple[float, float, float]:
    """Fills in the lists, `heavy` and if that is too heavy `light`, whose blend a cut favours most.

    Returns the most that the cut's terms allow, the price on load that shows it, and the share of `light`.
    """
    capacity, low, toll, high = candidates.capacity, 0.0, 0.0, 0.0
    least, heavy_load = _longest_path(candidates, profits, first, terms, 0.0, heavy)
    if heavy_load <= capacity:
        return least, 0.0, 0.0
    for case in range(len(profits)):
        high = max(high, 2 * profits[case] / candidates.loads[case])
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        most, load = _longest_path(candidates, profits, first, terms, middle, light)
        if most + middle * capacity < least:
            least, toll = most + middle * capacity, middle
        low, high = (middle, high) if load > capacity else (low, middle)
    _, heavy_load = _longest_path(candidates, profits, first, terms, low, heavy)
    _, light_load = _longest_path(candidates, profits, first, terms, high, light)
    return least, toll, (heavy_load - capacity) / (heavy_load - light_load) if light_load <= capacity else 1.0


@vector_kernel
def _longest_path(
    candidates: Candidates,
    profits: np.ndarray,
    first: np.ndarray,
    terms: np.ndarray,
    toll: float,
    members: np.ndarray,
) -> tuple[float, float]:
    """Fills in the list that makes most under a cut and a price on load. Returns that, and its load."""
    size, cases = terms.shape
    ahead = np.empty((size, cases))
    for place in range(size - 1, -1, -1):
        rest = 0.0 if place == size - 1 else -np.inf
        for case in range(cases - 1, -1, -1):
            ahead[place, case] = profits[case] - terms[place, case] - toll * candidates.loads[case] + rest
            if place < len(first) and case != first[place]:
                ahead[place, case] = -np.inf
            if place < size - 1:
                rest = max(rest, ahead[place + 1, case])
    choice, load = -1, 0.0
    for place in range(size):
        choice += 1
        for case in range(choice + 1, cases - (size - 1 - place)):
            if ahead[place, case] > ahead[place, choice]:
                choice = case
        members[place] = choice
        load += candidates.loads[choice]
    return ahead[0, members[0]], load
