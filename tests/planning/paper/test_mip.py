import math
import os

import pytest

from esp_ops.planning.paper import mip


def knapsack():
    program = mip.Program(offset=100)
    taken = program.variables([-6, -5, -5], upper=1.0, integer=True)
    program.add(program.rows(upper=10), taken, [6, 5, 5])
    return program


def test_a_knapsack():
    solution = knapsack().solve(30, hint={0: 1, 1: 0, 2: 0})
    assert solution.values == pytest.approx([0, 1, 1])
    assert (solution.bound, solution.finished) == (pytest.approx(90), True)


def test_what_the_solver_prints_stays_off_standard_output(monkeypatch, capfd):
    solve = mip.mathopt.solve
    monkeypatch.setattr(mip.mathopt, "solve", lambda *a, **k: os.write(1, b"stray") and solve(*a, **k))
    assert knapsack().solve(30).finished
    os.write(1, b"result")
    assert capfd.readouterr().out == "result"


def test_a_model_that_the_solver_refuses_is_a_warning_and_no_bound(caplog):
    program = knapsack()
    program.add(program.rows(upper=1), 0, 1e30)
    assert program.solve(30) == mip.Solution(None, -math.inf, False)
    assert "The MIP solver failed" in caplog.text
