"""Planning a week with no home or database, and judging a plan."""

import math
from collections.abc import Callable
from typing import get_args

from esp_ops.model.checker import Violation, check
from esp_ops.model.errors import InputError
from esp_ops.model.instance import Instance
from esp_ops.model.plan import Plan
from esp_ops.planning.checked import solve_checked
from esp_ops.planning.method import DEFAULT_METHOD, MethodName, Options, Ordering, Result

_RANGES = {
    "seed": (0, math.inf),
    "time_limit": (0, math.inf),
    "gap": (0, 1),
    "effort": (0.001, math.inf),
    "scenarios": (1, 100_000),
    "reservations": (0, 500),
    "workers": (1, math.inf),
}
"""What `esp-ops solve` accepts."""


def solve(
    instance: Instance,
    method: MethodName = DEFAULT_METHOD,
    *,
    seed: int = Options.seed,
    time_limit: float | None = None,
    gap: float = Options.gap,
    effort: float = Options.effort,
    scenarios: int | None = None,
    ordering: Ordering = Options.ordering,
    reservations: int | None = None,
    bound: bool = False,
    workers: int | None = None,
    delta: float = Options.delta,
    progress: Callable[[float], None] | None = None,
) -> Result:
    """Choose a week's patients, their blocks and their tentative times.

    The pins are checked first, and the plan afterwards. A method ignores the options that aren't for it.

    Args:
        instance: The week's planning problem.
        method: "search", or one of the paper's: "surrogate", "deterministic", "first-fit", "saa", "benders".
        seed: Chooses the sampled durations and the search's moves.
        time_limit: Seconds for the whole solve. The MIP methods take 30 if it is None. For "search" it is
            only a safety limit.
        gap: The relative gap between objective and bound at which a MIP method stops, from 0 to 1.
        effort: Scales the work that "search" does, and so its time.
        scenarios: How many durations are sampled for each case, the paper's K. Each method has a default.
        ordering: "svf" runs each list shortest variance first, and "exact" looks for its best order.
        reservations: Emergencies a day for which "surrogate" keeps room. It follows from their rate if None.
        bound: Whether "search" also proves a lower bound, which takes longer.
        workers: How many threads to use; all cores if None.
        delta: The Δ of the policy that will run the week, for which "search" plans. See `simulate`.
        progress: Is called now and then with the share of the work that is done, from 0 to 1.

    Returns:
        The `plan`, with its `status`, `objective`, `bound`, `gap`, `runtime` in seconds, and `notes`. The
        objective is in the method's own model, so compare methods with `simulate`.

    Raises:
        InputError: An argument is out of range, or the pins conflict with each other or with a rule.
        EspOpsError: The method's plan breaks a hard rule, which is a fault in esp-ops.
    """
    options = Options(
        seed=seed,
        time_limit=time_limit,
        gap=gap,
        effort=effort,
        scenarios=scenarios,
        ordering=ordering,
        reservations=reservations,
        bound=bound,
        workers=workers,
        delta=delta,
        progress=progress,
    )
    _refuse_bad(options)
    return solve_checked(instance, method, options)


def check_plan(instance: Instance, plan: Plan) -> list[Violation]:
    """Hold a plan against every hard rule of its instance.

    Args:
        instance: The week's planning problem.
        plan: Bookings from any source, such as a planner of your own.

    Returns:
        Each violation, or an empty list. A violation names its `rule`, and prints as a sentence.
    """
    return check(instance, plan)


def _refuse_bad(options: Options) -> None:
    for name, (least, most) in _RANGES.items():
        value = getattr(options, name)
        if value is not None and not (least <= value <= most and value < math.inf):
            allowed = f"a finite number from {least} " + ("up" if most == math.inf else f"to {most}")
            raise InputError(f"{name} must be {allowed}, not {value}")
    if options.ordering not in get_args(Ordering):
        raise InputError(f"ordering must be {' or '.join(get_args(Ordering))}, not {options.ordering!r}")
