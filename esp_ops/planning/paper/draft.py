"""A selection of choices that is being built or changed, and is tested against the hard rules as it goes."""

from typing import NamedTuple

import numpy as np

from esp_ops.compiled import int64, tight_kernel
from esp_ops.planning.eligibility import latest_finish
from esp_ops.planning.paper.choices import Choices
from esp_ops.planning.running_order import arrange, order_table
from esp_ops.rules.stock import Stock, stock_of, take


class Draft(NamedTuple):
    """The arrays of `Choices` that kernels need, and what is booked so far."""

    case: np.ndarray
    block: np.ndarray
    table: np.ndarray
    told_limit: np.ndarray
    """The latest finish of each block that has told times, and nan for the others."""
    chosen: np.ndarray
    """Each case's choice, or -1."""
    lists: np.ndarray
    """Each block's cases, in no order. `counts` says how many."""
    counts: np.ndarray
    stock: Stock

    @classmethod
    def of(cls, choices: Choices) -> "Draft":
        """A draft with nothing booked."""
        instance, turnover = choices.instance, choices.instance.rules.turnover
        told = {case.pin.block for case in instance.cases if case.pin and case.pin.start is not None}
        limits = [latest_finish(instance, b) + turnover if b.id in told else np.nan for b in instance.blocks]
        return cls(
            case=np.ascontiguousarray(choices.case, np.int64),
            block=np.ascontiguousarray(choices.block, np.int64),
            table=order_table(instance.cases, turnover, instance.rules.running_order),
            told_limit=np.array(limits, float),
            chosen=np.full(len(instance.cases), -1),
            lists=np.zeros((len(instance.blocks), np.bincount(choices.block).max(initial=0)), np.int64),
            counts=np.zeros(len(instance.blocks), np.int64),
            stock=stock_of(instance),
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
    case, block = draft.case[choice], draft.block[choice]
    draft.chosen[case] = choice
    draft.lists[block, draft.counts[block]] = case
    draft.counts[block] += 1
    return take(draft.stock, case, block, int64(1))


@tight_kernel
def unbook(draft: Draft, choice: int) -> None:
    case, block = draft.case[choice], draft.block[choice]
    draft.chosen[case] = -1
    draft.counts[block] -= 1
    for place in range(draft.counts[block]):
        if draft.lists[block, place] == case:
            draft.lists[block, place] = draft.lists[block, draft.counts[block]]
    take(draft.stock, case, block, int64(-1))


@tight_kernel
def keeps_told_times(draft: Draft, block: int) -> bool:
    limit = draft.told_limit[block]
    return np.isnan(limit) or arrange(draft.table, draft.lists[block], draft.counts[block], limit, limit)
