"""Branch and bound for the most profitable list of a given number of cases.

A list grows by one later case at a time. Under one cut a list's profit is a sum over its places, so the best
way to finish any list is a longest path, which one table holds. A branch is worth no more than the least that
any cut allows it. A whole list that the cuts fail to rule out is costed, and gives a new cut.
"""

from typing import NamedTuple

import numpy as np

from esp_ops.compiled import int64
from esp_ops.planning.appointments import OVERTIME, Workspace
from esp_ops.planning.search.bound.blends import improve_cut
from esp_ops.planning.search.bound.cuts import Candidates, cost_and_cut, seat, vector_kernel

_CUTS = 32
"""So many are kept for each size of list. A new one replaces the oldest."""
_FACTORS = np.exp([(-1) ** n * (n / _CUTS) ** 2 for n in range(_CUTS)])
"""Where a block's load is limited, each cut is used again with a price on load. These spread the prices."""
_NO_TOLL = -1.0
_CENTRINGS = 3
"""Times that those prices are moved towards the best of them."""
_BLEND_AFTER = 12
"""A branch gets a cut of its own once it has taken as much work as costing so many lists."""
_SAMPLES_PER_UNIT = 8
"""A unit of work is to rate one branch. Costing a list takes about one for so many of its durations."""


class Cuts(NamedTuple):
    """For lists of one size."""

    terms: np.ndarray
    """Place × case × cut."""
    slopes: np.ndarray
    added: np.ndarray
    """A counter."""

    @classmethod
    def of_overtime(cls, candidates: Candidates, size: int) -> "Cuts":
        """The first cuts say only that a list costs at least nothing, and at least its overtime on means."""
        slopes = np.zeros(_CUTS)
        slopes[-1] = candidates.rates[OVERTIME]
        return cls(np.tile(candidates.loads[:, None] * slopes, (size, 1, 1)), slopes, np.zeros(1, int))


class _Tree(NamedTuple):
    """The first axis of `tolls`, `ahead` and `behind` has the plain cuts, then any with a price on load."""

    profits: np.ndarray
    tolls: np.ndarray
    """Each cut's price on load."""
    ahead: np.ndarray
    """Place × case × cut: the most that the case at that place and all after it can add."""
    behind: np.ndarray
    """Place × cut: what the members before that place are worth."""
    load: np.ndarray
    """Of the members before each place."""
    members: np.ndarray
    worth: np.ndarray
    """Place × case: the most that the branch could be worth, or -inf once it has been taken."""


@vector_kernel
def search(
    candidates: Candidates,
    cuts: Cuts,
    profits: np.ndarray,
    best: float,
    tolerance: float,
    patience: float,
    space: Workspace,
    found: np.ndarray,
) -> tuple[float, float, int, float]:
    """Looks for lists whose cases' profits, less the list's cost, come to more than `best`.

    A branch is dropped unless it could gain more than the tolerance, which doubles after every `patience`
    units of work. Each list that is the best so far goes into the next row of `found`, round and round,
    as its cost and then its members. Returns the best value, a value that no list of this size exceeds, the
    number of lists found, and the work.
    """
    size, cases, _ = cuts.terms.shape
    layers = 2 if candidates.capacity < np.inf else 1
    tree = _Tree(
        profits,
        np.zeros((layers, _CUTS)),
        np.empty((layers, size, cases, _CUTS)),
        np.empty((layers, size, _CUTS)),
        np.zeros(size),
        np.empty(size, np.int64),
        np.empty((size, cases)),
    )
    if layers > 1:
        _choose_tolls(candidates, cuts, tree)
    _look_ahead(candidates, cuts, tree)
    terms, members, worth = np.empty((size, cases)), tree.members, tree.worth
    place, count, ceiling, work, deadline = int64(0), 0, -np.inf, float(size * cases * layers), patience
    costing = size * (candidates.samples.shape[1] / _SAMPLES_PER_UNIT + layers) * (1 + (size + cases) / 16)
    # Open branches before the place `blended` have a cut of their own. The others have waited `since`.
    blended, since = int64(0), np.zeros(size)
    _rate(candidates, cuts, tree, place, True)
    while place >= 0:
        if work > deadline:
            tolerance, deadline = 2 * tolerance, deadline + patience
        if blended <= place and work - since[blended] > _BLEND_AFTER * costing:
            slope = _tightest_cut(cuts, tree, blended, terms)
            first, enough = members[:blended], best + tolerance
            slope, toll, rounds = improve_cut(candidates, profits, first, terms, slope, enough, space)
            _add(candidates, cuts, tree, terms, slope, toll, place)
            work, blended = work + (rounds + 1) * costing, blended + 1
            for each in range(size):
                since[each] = work
        choice, most = 0, -np.inf
        for case in range(members[place - 1] + 1 if place else 0, cases):
            if worth[place, case] > most:
                choice, most = case, worth[place, case]
        if most <= best + tolerance:
            place, ceiling, blended = place - 1, max(ceiling, most), min(blended, place)
            continue
        members[place], worth[place, choice] = choice, -np.inf
        if place < size - 1:
            place += 1
            _rate(candidates, cuts, tree, place, True)
            since[place] = work = work + (cases - choice) * layers
            continue

        for each in range(size):
            seat(candidates, space, each, members[each], 0.0, 1.0)
        cost, slope = cost_and_cut(candidates, space, terms)
        work += costing
        profit, least_cost = 0.0, -slope * candidates.minutes
        for each in range(size):
            profit += profits[members[each]]
            least_cost += terms[each, members[each]]
        ceiling = max(ceiling, min(most, profit - least_cost))
        if profit - cost > best:
            best, row = profit - cost, count % len(found)
            found[row, 0] = cost
            for each in range(size):
                found[row, 1 + each] = members[each]
            count += 1
        if profit - least_cost < most - tolerance / 2:
            _add(candidates, cuts, tree, terms, slope, _NO_TOLL, place)
    return best, ceiling, count, work


@vector_kernel
def _tightest_cut(cuts: Cuts, tree: _Tree, place: int, terms: np.ndarray) -> float:
    """Copies the terms of the cut that allows least to the members before this place. Returns its slope."""
    layers, size, cases, _ = tree.ahead.shape
    least, tightest = np.inf, 0
    for layer in range(layers):
        for cut in range(_CUTS):
            most = _allowed(tree, layer, place, cut)
            if most < least:
                least, tightest = most, cut
    for each in range(size):
        for case in range(cases):
            terms[each, case] = cuts.terms[each, case, tightest]
    return cuts.slopes[tightest]


@vector_kernel
def _allowed(tree: _Tree, layer: int, place: int, cut: int) -> float:
    """The most that one cut allows any list that begins with the members before this place."""
    most = -np.inf
    for case in range(tree.members[place - 1] + 1 if place else 0, len(tree.profits)):
        most = max(most, tree.ahead[layer, place, case, cut])
    return tree.behind[layer, place, cut] + most


@vector_kernel
def _add(
    candidates: Candidates, cuts: Cuts, tree: _Tree, terms: np.ndarray, slope: float, toll: float, place: int
) -> None:
    """Keeps a cut, and rates again the open branches up to this place."""
    oldest = cuts.added[0] % _CUTS
    cuts.added[0] += 1
    if len(tree.tolls) > 1:
        if toll == _NO_TOLL:  # It takes over the whole price of a minute from the cut that it replaces.
            toll = max(tree.tolls[1, oldest] + cuts.slopes[oldest] - slope, 0.0)
        tree.tolls[1, oldest] = toll
    cuts.slopes[oldest] = slope
    for each in range(terms.shape[0]):
        for case in range(terms.shape[1]):
            cuts.terms[each, case, oldest] = terms[each, case]
    _look_ahead(candidates, cuts, tree)
    for each in range(place + 1):
        _rate(candidates, cuts, tree, each, False)


@vector_kernel
def _look_ahead(candidates: Candidates, cuts: Cuts, tree: _Tree) -> None:
    """Fills in `ahead`, and `behind` for the first place."""
    ahead, terms, tolls, rest = tree.ahead, cuts.terms, tree.tolls, np.empty(_CUTS)
    layers, size, cases, _ = ahead.shape
    for layer in range(layers):
        for place in range(size - 1, -1, -1):
            for cut in range(_CUTS):
                rest[cut] = 0.0 if place == size - 1 else -np.inf
            for case in range(cases - 1, -1, -1):
                profit, load = tree.profits[case], candidates.loads[case]
                for cut in range(_CUTS):
                    own = profit - terms[place, case, cut] - tolls[layer, cut] * load
                    ahead[layer, place, case, cut] = own + rest[cut]
                if place < size - 1:
                    for cut in range(_CUTS):
                        rest[cut] = max(rest[cut], ahead[layer, place + 1, case, cut])
        for cut in range(_CUTS):
            refund = tolls[layer, cut] * candidates.capacity if layer else 0.0
            tree.behind[layer, 0, cut] = cuts.slopes[cut] * candidates.minutes + refund


@vector_kernel
def _rate(candidates: Candidates, cuts: Cuts, tree: _Tree, place: int, afresh: bool) -> None:
    """Bounds the branch of each case that could take this place, after the present members."""
    ahead, behind, worth, loads = tree.ahead, tree.behind, tree.worth, candidates.loads
    layers, size, cases, _ = ahead.shape
    last = tree.members[place - 1] if place else -1
    if place:
        tree.load[place] = tree.load[place - 1] + loads[last]
        for layer in range(layers):
            for cut in range(_CUTS):
                charge = cuts.terms[place - 1, last, cut] + tree.tolls[layer, cut] * loads[last]
                behind[layer, place, cut] = behind[layer, place - 1, cut] + tree.profits[last] - charge
    room = candidates.capacity - tree.load[place] - candidates.lightest[size - 1 - place]
    for case in range(last + 1, cases):
        most = -np.inf if loads[case] > room else np.inf if afresh else worth[place, case]
        for layer in range(layers):
            for cut in range(_CUTS):
                most = _least(most, behind[layer, place, cut] + ahead[layer, place, case, cut])
        worth[place, case] = most


@vector_kernel
def _least(one: float, other: float) -> float:
    return one if one < other else other


@vector_kernel
def _choose_tolls(candidates: Candidates, cuts: Cuts, tree: _Tree) -> None:
    """Spreads the cuts' whole prices of a minute, slope and toll, around that which bounds best."""
    centre = 0.0
    for case in range(len(tree.profits)):
        centre = max(centre, tree.profits[case] / candidates.loads[case])
    for _ in range(_CENTRINGS):
        for cut in range(_CUTS):
            tree.tolls[1, cut] = max(centre * _FACTORS[cut] - cuts.slopes[cut], 0.0)
        _look_ahead(candidates, cuts, tree)
        least = np.inf
        for cut in range(_CUTS):
            most = _allowed(tree, int64(1), int64(0), cut)
            if most < least:
                least, centre = most, cuts.slopes[cut] + tree.tolls[1, cut]
