"""What the search's moves propose, on two lists of three cases with three more waiting."""

import numpy as np
import pytest

from esp_ops.planning.search.ledger import open_ledger
from esp_ops.planning.search.moves import Board, Choices, move_buffer, propose
from esp_ops.planning.search.week import WAITING, claims, tabulate
from tests.planning.small_weeks import plain_week

BLOCK_OF = np.array([0, 0, 0, 1, 1, 1, WAITING, WAITING, WAITING])


def proposals(case, block):
    """Many moves that take the case to the block, each as its (case, source, target) steps."""
    instance = plain_week(0, cases=len(BLOCK_OF))
    week, cases = tabulate(instance), np.arange(len(BLOCK_OF))
    ledger = open_ledger(week, claims(instance), BLOCK_OF, cases)
    random = np.array([1], np.uint64)
    blocks = np.arange(len(instance.blocks) + 1)
    choices = Choices(np.tile(cases, blocks[-1]), np.repeat(blocks[:-1], len(cases)), blocks * len(cases))
    board = Board(
        week.booking, ledger.block_of, ledger.lists, ledger.totals, choices, random, move_buffer(week)
    )
    for _ in range(2000):
        move = propose(board, case, block)
        yield move, board.steps[: move.size].tolist()


@pytest.mark.parametrize("case", [0, 3, 6])
def test_a_move_takes_each_case_once_from_where_it_is_and_names_the_blocks_it_touches(case):
    for move, steps in proposals(case, 0):
        assert len({moved for moved, _, _ in steps}) == len(steps)
        assert all(BLOCK_OF[moved] == source != target for moved, source, target in steps)
        assert {block for step in steps for block in step[1:]} <= {move.block, move.other, WAITING}


def test_a_case_that_is_already_there_is_postponed():
    assert {tuple(steps) for _, steps in proposals(0, 0)} == {((0, 0, WAITING),)}


@pytest.mark.parametrize(
    ("case", "routes"),
    [
        (3, [(1, 0)]),
        (3, [(1, 0), (0, 1), (0, WAITING)]),
        (3, [(1, 0)] * 3 + [(0, 1)] * 3),
        (3, [(1, 0), (1, 0)]),
        (3, [(1, 0), (WAITING, 1)]),
        (6, [(WAITING, 0), (1, WAITING)]),
        (6, [(WAITING, 0), (1, 0)]),
        (6, [(WAITING, 0), (WAITING, 0)]),
    ],
    ids=["insert", "displace", "swap lists", "companion", "refill", "postpone another", "fetch", "book two"],
)
def test_each_move_is_proposed(case, routes):
    assert routes in [[step[1:] for step in steps] for _, steps in proposals(case, 0)]
