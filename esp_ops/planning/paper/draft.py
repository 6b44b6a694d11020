"""A selection of choices that is being built or changed, and is tested against the hard rules as it goes."""

from typing import NamedTuple

import numpy as np

from esp_ops.planning.appointments import tight_kernel
from esp_ops.planning.eligibility import latest_finish
from esp_ops.planning.paper.choices import Choices
from esp_ops.planning.running_order import arrange, order_table

_SLACK = 1e-5


class Draft(NamedTuple):
    """The arrays of `Choices` that kernels need, and what is booked so far."""

    case: np.ndarray
    block: np.ndarray
    duty: np.ndarray
    usage_starts: np.ndarray
    usage_limits: np.ndarray
    usage_amounts: np.ndarray
    table: np.ndarray
    told_limit: np.ndarray
    """The latest finish of each block that has told times, and nan for the others."""
    chosen: np.ndarray
    """Each case's choice, or -1."""
    lists: np.ndarray
    """Each block's cases, in no order. `counts` says how many."""
    counts: np.ndarray
    on_duty: np.ndarray
    left: np.ndarray
    """What remains of each limit."""

    @classmethod
    def of(cls, choices: Choices) -> "Draft":
        """A draft with nothing booked."""
        instance, usage, turnover = choices.instance, choices.usage, choices.instance.rules.turnover
        told = {case.pin.block for case in instance.cases if case.pin and case.pin.start is not None}
        limits = [latest_finish(instance, b) + turnover if b.id in told else np.nan for b in instance.blocks]
        indices = (choices.case, choices.block, choices.duty, usage.indptr, usage.indices)
        return cls._make(
            (
                *(np.ascontiguousarray(part, np.int64) for part in indices),
                usage.data,
                order_table(instance.cases, turnover),
                np.array(limits, float),
                np.full(len(instance.cases), -1),
                np.zeros((len(instance.blocks), np.bincount(choices.block).max(initial=0)), np.int64),
                np.zeros(len(instance.blocks), np.int64),
                np.zeros(usage.shape[0], np.int64),
                choices.limits.astype(float),
            )
        )

    def selection(self) -> np.ndarray:
        return self.chosen[self.chosen >= 0]


def fill(choices: Choices, wanted: np.ndarray, sizes: np.ndarray | None = None) -> Draft:
    """Books the pins, then each wanted choice in turn unless that would break a rule.

    Given each choice's size, it also keeps every block within its hours.
    """
    draft, instance = Draft.of(choices), choices.instance
    room = np.array([block.minutes + instance.rules.turnover for block in instance.blocks], float)
    pins = np.flatnonzero(choices.pinned)
    sizes = np.zeros(len(choices.case)) if sizes is None else sizes
    _fill(draft, np.concatenate([pins, wanted]), len(pins), sizes, room)
    return draft


def repaired(choices: Choices, values: np.ndarray) -> np.ndarray:
    """A solution of `Choices.program`, less any case that doesn't fit around the times already told."""
    selection = choices.selected(values)
    return fill(choices, selection[np.argsort(choices.cost[selection], kind="stable")]).selection()


@tight_kernel
def _fill(draft: Draft, wanted: np.ndarray, pins: int, sizes: np.ndarray, room: np.ndarray) -> None:
    for place in range(len(wanted)):
        choice = wanted[place]
        block = draft.block[choice]
        if place >= pins and (draft.chosen[draft.case[choice]] >= 0 or sizes[choice] > room[block]):
            continue
        if (book(draft, choice) and keeps_told_times(draft, block)) or place < pins:
            room[block] -= sizes[choice]
        else:
            unbook(draft, choice)


@tight_kernel
def book(draft: Draft, choice: int) -> bool:
    """Books the choice, whatever it takes, and says whether the limits hold."""
    case, block, duty = draft.case[choice], draft.block[choice], draft.duty[choice]
    draft.chosen[case] = choice
    draft.lists[block, draft.counts[block]] = case
    draft.counts[block] += 1
    within = _take(draft, choice, 1.0)
    if duty >= 0:
        draft.on_duty[duty] += 1
        if draft.on_duty[duty] == 1:
            within &= _take(draft, duty, 1.0)
    return within


@tight_kernel
def unbook(draft: Draft, choice: int) -> None:
    case, block, duty = draft.case[choice], draft.block[choice], draft.duty[choice]
    draft.chosen[case] = -1
    draft.counts[block] -= 1
    for place in range(draft.counts[block]):
        if draft.lists[block, place] == case:
            draft.lists[block, place] = draft.lists[block, draft.counts[block]]
    _take(draft, choice, -1.0)
    if duty >= 0:
        draft.on_duty[duty] -= 1
        if draft.on_duty[duty] == 0:
            _take(draft, duty, -1.0)


@tight_kernel
def keeps_told_times(draft: Draft, block: int) -> bool:
    limit = draft.told_limit[block]
    return np.isnan(limit) or arrange(draft.table, draft.lists[block], draft.counts[block], limit)


@tight_kernel
def _take(draft: Draft, taker: int, sign: float) -> bool:
    within = True
    for entry in range(draft.usage_starts[taker], draft.usage_starts[taker + 1]):
        draft.left[draft.usage_limits[entry]] -= sign * draft.usage_amounts[entry]
        within &= draft.left[draft.usage_limits[entry]] >= -_SLACK
    return within
