"""What a plan costs over many random weeks."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from esp_ops.model.checker import check
from esp_ops.model.day import GREEDY, Policy, PolicyName
from esp_ops.model.errors import InputError
from esp_ops.model.instance import Instance
from esp_ops.model.plan import Plan
from esp_ops.online import simulator
from esp_ops.online.simulator import Simulation, Summary


def simulate(
    instance: Instance,
    plan: Plan,
    *,
    scenarios: int = 1000,
    seed: int = 0,
    policy: PolicyName = GREEDY.name,
    alpha: float = GREEDY.alpha,
    delta: float = GREEDY.delta,
    overrun_price: float = GREEDY.overrun_price,
    progress: Callable[[float], None] | None = None,
) -> Simulation:
    """Run a plan through many weeks of random durations and emergencies.

    Args:
        instance: The week's planning problem.
        plan: Its bookings, which must keep every hard rule.
        scenarios: How many weeks to simulate.
        seed: With one seed, all plans and policies for an instance meet the same weeks.
        policy: How each day is run: "greedy", the paper's, or "lookahead", which is far slower.
        alpha: An emergency takes an idle gap of at least this share of its mean duration: the paper's α.
        delta: Minutes of expected overrun beyond which "greedy" bumps a case: the paper's Δ.
        overrun_price: What "lookahead" counts for each block that ends more than `delta` late.
        progress: Is called now and then with the share of the work that is done, from 0 to 1.

    Returns:
        Arrays with a value for each week: the `total` cost; its parts `scheduling`, `waiting`, `idle`,
        `overtime` and `migration`; and counts such as `operated` and `cancelled`. `means()` gives their
        means by name, and `summaries()` adds 95% confidence intervals.

    Raises:
        InputError: An argument is out of range, or the plan breaks a hard rule.
    """
    chosen = Policy(policy, alpha, delta, overrun_price)
    if violations := check(instance, plan):
        raise InputError("\n  ".join(["the plan can't be run:", *map(str, violations)]))
    return simulator.simulate(instance, plan, scenarios, seed, chosen, progress)


def summarise(values: ArrayLike) -> Summary:
    """Estimate a mean from simulated weeks.

    Args:
        values: A number for each week: an array of a `Simulation`, or the difference of two with one seed.

    Returns:
        The `mean`, and the `low` and `high` ends of its 95% confidence interval.
    """
    return simulator.summarise(np.asarray(values, dtype=float))
