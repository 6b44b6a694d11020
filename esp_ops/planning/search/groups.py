"""Splits a week into groups of blocks that share nothing, and picks the cases worth trying in each."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from esp_ops.model.instance import Instance
from esp_ops.planning.search.ledger import Ledger
from esp_ops.planning.search.moves import Choices
from esp_ops.planning.search.tolls import quote, things_of
from esp_ops.planning.search.week import WAITING, Week
from esp_ops.rules.stock import OWN_BLOCK, Stock

_SHORTLIST = 24
"""The waiting cases that are tried in a block, beyond one for each booked case that could go there."""
_SHORTLISTED_PER_PLACE = 3
"""About one in so many of a shortlist is booked, and the last of those sets the going rate for a minute."""


class Group(NamedTuple):
    """The blocks of some specialties, and all the limits in the stock that their cases could reach."""

    blocks: np.ndarray
    limits: np.ndarray


def groups_of(instance: Instance, stock: Stock) -> Iterator[Group]:
    """Each specialty is a group, except that those with a claim on the same thing are one."""
    firsts, shared = stock.claims["first_limit"], stock.claims["run"] != OWN_BLOCK
    things: dict[str, set[int]] = {block.specialty: set() for block in instance.blocks}
    for specialties, starts in (
        ([case.specialty for case in instance.cases], stock.case_claims),
        ([block.specialty for block in instance.blocks], stock.block_claims),
    ):
        # The stock also has the cases and blocks of standing bookings, after the instance's own.
        for name, (start, end) in zip(specialties, pairwise(starts.tolist()), strict=False):
            if name in things and start < end:
                things[name].update(firsts[start:end][shared[start:end]].tolist())
    merged: list[tuple[set[str], set[int]]] = []
    for name, claimed in sorted(things.items()):
        rivals = [group for group in merged if group[1] & claimed]
        merged = [group for group in merged if group not in rivals]
        merged.append(({name}.union(*(g[0] for g in rivals)), claimed.union(*(g[1] for g in rivals))))
    thing_of = things_of(stock)
    for names, claimed in merged:
        blocks = np.flatnonzero([block.specialty in names for block in instance.blocks])
        limits = np.isin(thing_of, list(claimed))
        limits[np.add.outer(np.unique(firsts[~shared]), blocks)] = True
        yield Group(blocks, np.flatnonzero(limits & np.isfinite(stock.left)))


def shortlist(week: Week, ledger: Ledger, tolls: np.ndarray, blocks: np.ndarray) -> Choices:
    """The cases booked in these blocks, and for each block the waiting cases nearest to deserving it."""
    booked = np.isin(ledger.block_of, blocks)
    chosen, waiting = booked.copy(), ledger.block_of == WAITING
    room_taken = week.cases["minutes"] + week.cases["sd"]
    gains = -week.booking[:, blocks].T.copy()
    for block, gain in zip(blocks, gains, strict=True):
        size = _SHORTLIST + np.isfinite(gain[booked]).sum()
        rivals = np.flatnonzero(waiting & (gain > 0))
        if len(rivals) > size:
            charged, minutes = np.zeros(len(rivals)), room_taken[rivals]
            quote(ledger.stock, tolls, rivals, int(block), charged)
            worth, places = gain[rivals] - charged, size // _SHORTLISTED_PER_PLACE
            going_rate = max(-np.partition(-worth / minutes, places)[places], 0)
            rivals = rivals[np.argsort(going_rate * minutes - worth, kind="stable")[:size]]
        chosen[rivals] = True
    columns, cases = np.nonzero(np.isfinite(gains) & chosen & ~week.order["pinned"])
    starts = np.searchsorted(blocks[columns], np.arange(len(week.blocks) + 1))
    return Choices(cases.copy(), blocks[columns], starts)
