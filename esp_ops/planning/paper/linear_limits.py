"""The rulebook's stock as linear limits on choices, for the MIPs.

Gaps between told times may leave a list less room than its limit says. `draft` checks those lists in full.
"""

import numpy as np
from scipy.sparse import csr_array

from esp_ops.rules.stock import ALONE, Stock


def linear_limits(
    stock: Stock, case: np.ndarray, block: np.ndarray
) -> tuple[np.ndarray, csr_array, np.ndarray]:
    """For the choices of `case[i]` in `block[i]`: the `duty` and `usage` of `Choices`, and the limits."""
    by_case, by_block = (
        _each(starts[owner], starts[owner + 1])
        for starts, owner in ((stock.case_claims, case), (stock.block_claims, block))
    )
    choice, claim = np.concatenate([by_case, by_block], axis=1)
    claims = stock.claims[claim]

    # A claim is made by its choice, or else by the duty that all such claims in its block share.
    shared = np.flatnonzero(claims["sharers"] != ALONE)
    keys = claims["sharers"][shared] * stock.sharers.shape[1] + block[choice[shared]]
    _, examples, duty_of = np.unique(keys, return_index=True, return_inverse=True)
    taker = choice.copy()
    taker[shared] = len(case) + duty_of
    made = np.concatenate([np.flatnonzero(claims["sharers"] == ALONE), shared[examples]])
    first, end = stock.runs[claims["run"][made], block[choice[made]]].T
    entry, step = _each(first, end)
    entry = made[entry]
    shape = len(case) + len(examples), len(stock.left)
    usage = csr_array((claims["amount"][entry], (taker[entry], claims["first_limit"][entry] + step)), shape)

    binding = np.flatnonzero(usage.sum(axis=0) > stock.left)
    usage = usage[:, binding]
    needed = (np.arange(shape[0]) < len(case)) | (np.diff(usage.indptr) > 0)
    shared = shared[needed[taker[shared]]]
    on_duty, duty = np.unique(np.stack([choice[shared], (np.cumsum(needed) - 1)[taker[shared]]]), axis=1)
    limits = np.maximum(stock.left[binding], 0)
    return _padded(on_duty, duty, len(case)), usage[np.flatnonzero(needed)], limits


def _each(first: np.ndarray, end: np.ndarray) -> np.ndarray:
    """Two rows: every i, beside every whole number from `first[i]` up to but not including `end[i]`."""
    counts = end - first
    owner = np.repeat(np.arange(len(counts)), counts)
    return np.stack([owner, np.arange(len(owner)) - (np.cumsum(counts) - counts - first)[owner]])


def _padded(rows: np.ndarray, values: np.ndarray, size: int) -> np.ndarray:
    """A table with the values of each row side by side, and -1 after them. `rows` is sorted."""
    column = np.arange(len(rows)) - np.searchsorted(rows, rows)
    table = np.full((size, column.max(initial=-1) + 1), -1)
    table[rows, column] = values
    return table
