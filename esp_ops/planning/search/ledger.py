"""Who is booked where during a search, and what that leaves of each resource."""

from typing import NamedTuple

import numpy as np

from esp_ops.compiled import int64, tight_kernel
from esp_ops.planning.search.week import WAITING, Week
from esp_ops.rules.stock import Stock, take

_TOTALS = np.dtype(
    [
        ("count", "i8"),
        ("key", "u8"),
        *((name, "f8") for name in ("minutes", "sd", "variance", "guess", "cost", "finish", "finish_sd")),
    ],
    align=True,
)


class Ledger(NamedTuple):
    block_of: np.ndarray
    lists: np.ndarray
    totals: np.ndarray
    """Sums over each block's cases, and the list's costs when it was last priced."""
    stock: Stock


def open_ledger(
    week: Week, claims: Stock, block_of: np.ndarray, cases: np.ndarray, strict: bool = True
) -> Ledger:
    """Books `cases` in turn where `block_of` says.

    `claims` is the stock with none of them booked, and the ledger takes from a copy. If `strict`, a case
    that clashes with those before it is left waiting.
    """
    ledger = Ledger(
        np.full(len(week.cases), WAITING),
        np.zeros((len(week.blocks), week.blocks["cap"].max()), np.int64),
        np.zeros(len(week.blocks), _TOTALS),
        claims.copy(),
    )
    _book_all(week, ledger, block_of, cases, strict)
    return ledger


@tight_kernel
def _book_all(week: Week, ledger: Ledger, block_of: np.ndarray, cases: np.ndarray, strict: bool) -> None:
    for case in cases:
        block = block_of[case]
        if block == WAITING:
            continue
        if take(ledger.stock, case, block, int64(1)) or not strict or week.order[case].pinned:
            book(week.cases, ledger, case, block)
        else:
            take(ledger.stock, case, block, int64(-1))


@tight_kernel
def book(cases: np.ndarray, ledger: Ledger, case: int, block: int) -> None:
    """Puts a waiting case on the block's list. The caller takes what it needs from the stock."""
    if block == WAITING:
        return
    ledger.block_of[case] = block
    ledger.lists[block, ledger.totals[block].count] = case
    _count_in(ledger.totals, block, cases, case, int64(1))


@tight_kernel
def unbook(cases: np.ndarray, ledger: Ledger, case: int) -> None:
    block = ledger.block_of[case]
    if block == WAITING:
        return
    count = ledger.totals[block].count
    ledger.block_of[case] = WAITING
    for place in range(count):
        if ledger.lists[block, place] == case:
            ledger.lists[block, place] = ledger.lists[block, count - 1]
            break
    _count_in(ledger.totals, block, cases, case, int64(-1))


@tight_kernel
def _count_in(totals: np.ndarray, block: int, cases: np.ndarray, case: int, sign: int) -> None:
    """Adds the case to the block's sums, or takes it off."""
    sums = totals[block]
    sums.key ^= cases[case].key
    sums.count += sign
    sums.minutes += sign * cases[case].minutes
    sums.sd += sign * cases[case].sd
    sums.variance += sign * cases[case].sd * cases[case].sd
