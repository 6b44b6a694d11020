"""Who is booked where during a search, and the surgeons, patients and beds that they take up."""

from typing import NamedTuple

import numpy as np

from esp_ops.planning.appointments import tight_kernel
from esp_ops.planning.search.week import WAITING, Claims, Week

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
    at_work: np.ndarray
    """Surgeon × block: how many cases."""
    beds_left: np.ndarray


def open_ledger(week: Week, claims: Claims, block_of: np.ndarray, cases: np.ndarray) -> Ledger:
    """Books `cases` in turn where `block_of` says, leaving any waiting that clashes with those before it."""
    surgeons = max(claims.case_surgeon.max(), claims.block_surgeon.max()) + 1
    ledger = Ledger(
        np.full(len(week.cases), WAITING),
        np.zeros((len(week.blocks), week.blocks["cap"].max()), np.int64),
        np.zeros(len(week.blocks), _TOTALS),
        np.zeros((surgeons, len(week.blocks)), np.int16),
        claims.beds.copy(),
    )
    _book_all(week, claims, ledger, block_of, cases)
    return ledger


@tight_kernel
def _book_all(week: Week, claims: Claims, ledger: Ledger, block_of: np.ndarray, cases: np.ndarray) -> None:
    for case in cases:
        if not book(week.cases, claims, ledger, case, block_of[case]) and not week.order[case].pinned:
            unbook(week.cases, claims, ledger, case)


@tight_kernel
def book(cases: np.ndarray, claims: Claims, ledger: Ledger, case: int, block: int) -> bool:
    """Books a waiting case, and says whether that kept clear of every clash."""
    if block == WAITING:
        return True
    totals = ledger.totals[block]
    ledger.block_of[case] = block
    ledger.lists[block, totals.count] = case
    totals.key ^= cases[case].key
    clear = _count_in(cases, claims, ledger, case, block, 1)
    other = claims.same_patient[case]
    while other != case:
        clear &= ledger.block_of[other] == WAITING or not claims.too_close[block, ledger.block_of[other]]
        other = claims.same_patient[other]
    return clear


@tight_kernel
def unbook(cases: np.ndarray, claims: Claims, ledger: Ledger, case: int) -> None:
    block = ledger.block_of[case]
    if block == WAITING:
        return
    totals = ledger.totals[block]
    ledger.block_of[case] = WAITING
    for place in range(totals.count):
        if ledger.lists[block, place] == case:
            ledger.lists[block, place] = ledger.lists[block, totals.count - 1]
            break
    totals.key ^= cases[case].key
    _count_in(cases, claims, ledger, case, block, -1)


@tight_kernel
def _count_in(cases: np.ndarray, claims: Claims, ledger: Ledger, case: int, block: int, sign: int) -> bool:
    """Adds the case to the sums, or takes it off. Says whether its surgeon and its beds are free."""
    totals, clear = ledger.totals[block], True
    totals.count += sign
    totals.minutes += sign * cases[case].minutes
    totals.sd += sign * cases[case].sd
    totals.variance += sign * cases[case].sd * cases[case].sd
    surgeon = claims.block_surgeon[block] if claims.block_surgeon[block] >= 0 else claims.case_surgeon[case]
    if surgeon >= 0:
        if ledger.at_work[surgeon, block] == 0:
            for other in range(len(ledger.totals)):
                clear &= not (claims.overlapping[block, other] and ledger.at_work[surgeon, other] > 0)
        ledger.at_work[surgeon, block] += sign
    for stay in range(claims.stays.shape[1]):
        unit, first = claims.stays[case, stay, 0], claims.block_day[block] + claims.stays[case, stay, 1]
        for day in range(first, min(first + claims.stays[case, stay, 2], claims.beds.shape[1])):
            ledger.beds_left[unit, day] -= sign
            clear &= ledger.beds_left[unit, day] >= 0
    return clear
