"""The instance as flat tables, which the search's kernels read."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from esp_ops.model.instance import Instance
from esp_ops.planning.eligibility import eligibility, latest_finish, overlapping, shared_patients, too_close
from esp_ops.planning.running_order import order_table

WAITING = -1
"""The block of a case that has none."""

_CASE = np.dtype([("minutes", "f8"), ("sd", "f8"), ("sigma", "f8"), ("key", "u8")], align=True)
_BLOCK = np.dtype([("minutes", "f8"), ("limit", "f8"), ("cap", "i8"), ("key", "u8")], align=True)
_LONGEST_LIST = 150


class Week(NamedTuple):
    """Every length includes one turnover, a block's too, so that no kernel needs to know of them."""

    cases: np.ndarray
    blocks: np.ndarray
    order: np.ndarray
    booking: np.ndarray
    """What each case costs in each block beyond its postponement, inf if it can't go there. WAITING too."""


class Claims(NamedTuple):
    """What cases in different blocks compete for: surgeons, patients and beds."""

    case_surgeon: np.ndarray
    block_surgeon: np.ndarray
    overlapping: np.ndarray
    same_patient: np.ndarray
    """The patient's next case, in a ring."""
    too_close: np.ndarray
    stays: np.ndarray
    """Case × stay × (unit, days after the operation, days)."""
    block_day: np.ndarray
    beds: np.ndarray


def tabulate(instance: Instance) -> Week:
    turnover = instance.rules.turnover
    order = order_table(instance.cases, turnover)
    keys = np.random.default_rng(0)
    cases = np.zeros(len(instance.cases), _CASE)
    cases["minutes"] = order["minutes"]
    cases["sigma"] = [case.duration.sigma for case in instance.cases]
    cases["sd"] = (cases["minutes"] - turnover) * cases["sigma"]
    cases["key"] = keys.integers(2**63, size=len(cases))

    booking = np.zeros((len(cases), len(instance.blocks) + 1))
    day_costs = np.array([case.day_costs[: instance.days] for case in instance.cases], float)
    day_costs -= np.array([case.postpone_cost for case in instance.cases])[:, None]
    booking[:, :WAITING] = day_costs[:, [block.day for block in instance.blocks]]
    booking[:, :WAITING][~eligibility(instance)] = math.inf
    booking[order["pinned"], WAITING] = math.inf

    blocks = np.zeros(len(instance.blocks), _BLOCK)
    blocks["minutes"] = [block.minutes + turnover for block in instance.blocks]
    lengths = np.unique(blocks["minutes"], return_inverse=True)[1]
    blocks["key"] = keys.integers(2**63, size=len(blocks))[lengths]
    for row, block, allowed in zip(blocks, instance.blocks, np.isfinite(booking.T), strict=False):
        pinned = cases["minutes"][allowed & order["pinned"]]
        row["limit"] = max(latest_finish(instance, block) + turnover, pinned.sum()) + 1e-6
        shortest = np.sort(cases["minutes"][allowed])[:_LONGEST_LIST]
        worth_trying = np.searchsorted(shortest.cumsum(), 2 * row["minutes"]) + 8
        row["cap"] = max(min(worth_trying + len(pinned), block.max_cases or len(cases)), len(pinned))
    return Week(cases, blocks, order, booking)


def claims(instance: Instance) -> Claims:
    cases, blocks, beds = instance.cases, instance.blocks, instance.rules.beds
    surgeons = _numbered(sorted({item.surgeon for items in (cases, blocks) for item in items} - {""}))
    same_patient = np.arange(len(cases))
    for indices in shared_patients(cases):
        same_patient[indices] = np.roll(indices, 1)

    units = _numbered(beds)
    stays = np.zeros((len(cases), max(len(case.stays) for case in cases) if beds else 0, 3), np.int64)
    for row, case in zip(stays, cases, strict=True):
        for place, stay in enumerate(stay for stay in case.stays if stay.unit in units):
            row[place] = units[stay.unit], stay.after, stay.days
    free = np.full((len(beds), max(map(len, beds.values()), default=0)), stays.size + 1)
    for unit, counts in beds.items():
        free[units[unit], : len(counts)] = counts
    return Claims(
        np.array([surgeons.get(case.surgeon, -1) for case in cases]),
        np.array([surgeons.get(block.surgeon, -1) for block in blocks]),
        overlapping(instance),
        same_patient,
        too_close(instance),
        stays,
        np.array([block.day for block in blocks]),
        free,
    )


def _numbered(names: Iterable[str]) -> dict[str, int]:
    return {name: number for number, name in enumerate(names)}
