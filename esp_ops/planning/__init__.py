"""Chooses patients, blocks and tentative times. Each method is a module with a `solve` function."""

from importlib import import_module
from typing import get_args

from esp_ops.model.errors import InputError
from esp_ops.model.instance import Instance
from esp_ops.planning.method import DEFAULT_METHOD, Method, MethodName, Options, Result

__all__ = ["DEFAULT_METHOD", "METHODS", "Options", "Result", "solve"]

METHODS: tuple[str, ...] = get_args(MethodName)


def solve(instance: Instance, method: str = DEFAULT_METHOD, options: Options | None = None) -> Result:
    """Plans a week: which cases are booked, in which blocks, and at what tentative times.

    Args:
        instance: The blocks, the waiting cases, the costs and the hard rules. Its pins must not conflict
            with each other or with a rule; `checked.solve_checked` tests that first.
        method: One of `METHODS`. "search" works on each list's true cost, and the others are the paper's.
        options: The seed, the limits and the morning policy's Δ. The defaults of `Options` if None.

    Returns:
        The plan, with its status, its cost in the method's own model, any lower bound, and notes for the
        user. A case without a booking is postponed. Times are not yet rounded to the clock.

    Raises:
        InputError: If there is no such method, or an option that it reads is out of range.
    """
    if method not in METHODS:
        raise InputError(f"there is no method {method!r}; choose from {', '.join(METHODS)}")
    module = method if method == "search" else f"paper.{method.replace('-', '_')}"
    run: Method = import_module(f"{__name__}.{module}").solve
    return run(instance, options or Options())
