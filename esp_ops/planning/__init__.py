"""Chooses patients, blocks and tentative times. Each method is a module with a `solve` function."""

from importlib import import_module
from typing import get_args

from esp_ops.model.errors import InputError
from esp_ops.model.instance import Instance
from esp_ops.planning.method import DEFAULT_METHOD, Method, MethodName, Options, Result

__all__ = ["DEFAULT_METHOD", "METHODS", "Options", "Result", "solve"]

METHODS: tuple[str, ...] = get_args(MethodName)


def solve(instance: Instance, method: str = DEFAULT_METHOD, options: Options | None = None) -> Result:
    """Plan the week. The instance's pins must not conflict with each other or with a rule."""
    if method not in METHODS:
        raise InputError(f"there is no method {method!r}; choose from {', '.join(METHODS)}")
    module = method if method == "search" else f"paper.{method.replace('-', '_')}"
    run: Method = import_module(f"{__name__}.{module}").solve
    return run(instance, options or Options())
