"""Shares out beds, equipment and every other resource of the rulebook, by putting a price on each limit.

A stay needs a free bed on each of its days, so where beds are scarce hardly any move keeps every limit. The
search may therefore pass a limit for a while, at a toll. The toll is an augmented Lagrangian: the last unit
that there is costs about the limit's `price`, and each further one `stiffness` more. A price rises while its
limit is passed and falls while it isn't reached, so it comes to be what the thing is worth to whoever else
could have it. The limits stiffen as the search cools, and in the end none can be passed.

A thing that serves a whole list, such as a robot, is free for every case but the first, so no single move
would ever give it up. It is auctioned. Its price sinks until another list takes it too, and then climbs,
shared among each list's cases, until the list that makes less of it has let them go.
"""

import numpy as np

from esp_ops.compiled import inlined_kernel, tight_kernel
from esp_ops.planning.search.week import WAITING
from esp_ops.rules.kinds import SLACK
from esp_ops.rules.stock import ALONE, Stock, take

_TOLL = np.dtype([("price", "f8"), ("stiffness", "f8"), ("auctioned", "?")], align=True)
_RIGID = 1e24
"""The stiffness of a limit that can't be passed."""
_LIMP = 1e-6
"""The stiffness of a limit whose every unit costs just its price."""
_AUCTION_SPEED, _AUCTION_SINKING = 8, 0.3
"""An auctioned price moves so many times faster, and sinks as if this much more were left."""
_UNIT_SHARE = 0.3
"""Of a limit on minutes, this share of a typical case counts as one unit, as a bed does of a ward."""


def things_of(stock: Stock) -> np.ndarray:
    """For each limit, the thing that it belongs to. A thing goes by the number of its first limit."""
    firsts = np.unique(stock.claims["first_limit"])
    return firsts[np.searchsorted(firsts, np.arange(len(stock.left)), "right") - 1]


def rigid_tolls(stock: Stock) -> np.ndarray:
    """A toll for each limit, with which none can be passed and nothing else is charged."""
    tolls = np.zeros(len(stock.left), _TOLL)
    tolls["stiffness"] = _RIGID
    whole_list = stock.claims["first_limit"][stock.claims["sharers"] != ALONE]
    tolls["auctioned"] = np.isin(things_of(stock), whole_list)
    return tolls


def at_prices_alone(tolls: np.ndarray) -> np.ndarray:
    """A copy in which every limit can be passed at no more than its price."""
    limp = tolls.copy()
    limp["stiffness"] = _LIMP
    return limp


def units_of(stock: Stock) -> np.ndarray:
    """For each limit, the amount by which a move typically changes its use."""
    units, firsts, amounts = np.ones(len(stock.left)), stock.claims["first_limit"], stock.claims["amount"]
    for first in np.unique(firsts[amounts != 1]):  # Only allowances, which have a limit for each block.
        units[first : first + stock.runs.shape[1]] = _UNIT_SHARE * np.median(amounts[firsts == first])
    return units


@tight_kernel
def charge_steps(stock: Stock, tolls: np.ndarray, steps: np.ndarray, size: int) -> float:
    """Changes the stock as a move does, and returns what that adds to the tolls."""
    change = 0.0
    for sign in (-1, 1):
        for row in range(size):
            block = steps[row].source if sign < 0 else steps[row].target
            if block != WAITING:
                change += _charge(stock, tolls, steps[row].case, block, sign)
    return change


@tight_kernel
def refund_steps(stock: Stock, steps: np.ndarray, size: int) -> None:
    """Undoes `charge_steps`."""
    for sign in (-1, 1):
        for row in range(size):
            block = steps[row].target if sign < 0 else steps[row].source
            if block != WAITING:
                take(stock, steps[row].case, block, sign)


@inlined_kernel
def _charge(stock: Stock, tolls: np.ndarray, case: int, block: int, sign: int) -> float:
    """Takes or gives back as `rules.stock.take` does, and returns what that adds to the tolls."""
    change = 0.0
    for first, end in (
        (stock.case_claims[case], stock.case_claims[case + 1]),
        (stock.block_claims[block], stock.block_claims[block + 1]),
    ):
        for index in range(first, end):
            claim = stock.claims[index]
            sharers = 1
            if claim.sharers != ALONE:
                sharers = stock.sharers[claim.sharers, block] + max(sign, 0)
                stock.sharers[claim.sharers, block] += sign
            for step in range(stock.runs[claim.run, block, 0], stock.runs[claim.run, block, 1]):
                limit = claim.first_limit + step
                price, stiffness = tolls[limit].price, tolls[limit].stiffness
                if sharers > 1:
                    if stock.left[limit] < -SLACK:
                        change += sign * (price + stiffness / 2) / sharers
                    continue
                before = max(price - stiffness * (stock.left[limit] + SLACK), 0.0)
                stock.left[limit] -= sign * claim.amount
                after = max(price - stiffness * (stock.left[limit] + SLACK), 0.0)
                change += (after - before) * (after + before) / (2 * stiffness)
    return change


@tight_kernel
def adjust_prices(tolls: np.ndarray, left: np.ndarray, limits: np.ndarray, step: float) -> None:
    """Raises the price of each of these limits that is passed, and lowers that of each with some left."""
    for limit in limits:
        toll = tolls[limit]
        spare = _AUCTION_SPEED * (left[limit] + _AUCTION_SINKING) if toll.auctioned else left[limit]
        toll.price = max(toll.price - step * toll.stiffness * spare, 0.0)


@tight_kernel
def quote(stock: Stock, tolls: np.ndarray, cases: np.ndarray, block: int, out: np.ndarray) -> None:
    """Writes what each of these waiting cases would be charged for joining the block."""
    for row in range(len(cases)):
        out[row] = _charge(stock, tolls, cases[row], block, 1)
        take(stock, cases[row], block, -1)
