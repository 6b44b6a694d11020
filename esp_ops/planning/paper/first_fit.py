"""The paper's FF: each case, by falling priority, takes the first block with room for its 70th percentile."""

import time

import numpy as np

from esp_ops.model.instance import Instance
from esp_ops.model.plan import Plan
from esp_ops.planning.method import Options, Result
from esp_ops.planning.paper.choices import Choices
from esp_ops.planning.paper.draft import fill
from esp_ops.planning.paper.percentile import allowances, back_to_back


def solve(instance: Instance, options: Options) -> Result:
    began = time.monotonic()
    choices = Choices.of(instance)
    selection = first_fit(choices)
    plan = Plan("first-fit", back_to_back(instance, choices.lists(selection)))
    return Result(plan, "feasible", choices.scheduling_cost(selection), None, time.monotonic() - began)


def first_fit(choices: Choices) -> np.ndarray:
    """A case's priority is the step from its least cost to its next least, for each minute that it needs."""
    cheapest, runner_up = np.zeros((2, len(choices.instance.cases)))  # Postponing costs 0 on this scale.
    np.minimum.at(cheapest, choices.case, choices.cost)
    dearer = choices.cost > cheapest[choices.case]
    np.minimum.at(runner_up, choices.case[dearer], choices.cost[dearer])
    sizes = allowances(choices)
    priority = (runner_up - cheapest)[choices.case] / sizes
    begins = np.array([block.begins for block in choices.instance.blocks])[choices.block]
    return fill(choices, np.lexsort((begins, choices.case, -priority)), sizes).selection()
