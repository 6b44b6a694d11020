"""A lower bound on a week without emergencies, with every list in shortest-variance order, on one sample.

A plan gives each block one list. Put any prices on the cases, the beds and the other resources, and let
each block take its most profitable list, whatever the others take. No plan saves more than those profits
and the price of all that there is. That is the Lagrangian bound, and stopping early only loosens it.

`kinds` states the week in those terms, and `master` chooses the prices by column generation. `pricing`
bounds a block's profit, by the branch and bound in `tree`, which prunes with the inequalities of `cuts`
and `blends`.
"""

import os
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from esp_ops.model.instance import Instance
from esp_ops.model.plan import Plan
from esp_ops.planning.method import Options
from esp_ops.planning.search.bound.kinds import SampledWeek
from esp_ops.planning.search.bound.master import Master

_WORK = 1e9
"""At effort 1, in the units of `tree.search`. The parts of a week share it by their number of cases."""


class Proof(NamedTuple):
    cost: float
    bound: float
    masters: list[Master]
    """One for each part of the week that shares nothing with the rest, with the lists that it found."""


def sampled_cost_and_bound(instance: Instance, plan: Plan, options: Options) -> tuple[float, float]:
    """The cost of the plan's assignment, and a bound on that of every assignment. No time may be pinned."""
    return prove(instance, plan, options)[:2]


def prove(instance: Instance, plan: Plan, options: Options) -> Proof:
    """Reads the options `scenarios`, `seed`, `effort` and `workers`. The last doesn't change the result."""
    week = SampledWeek(instance, plan, options)
    masters = [Master(part) for part in week.parts()]
    workers, work = options.workers or os.cpu_count(), _WORK * options.effort
    with ThreadPoolExecutor(workers) as parts, ThreadPoolExecutor(workers) as pricers:
        saving = sum(parts.map(lambda each: each.greatest_saving(work * each.part.share, pricers), masters))
    return Proof(week.cost, float(max(week.all_postponed - saving, week.floor) - week.rounding), masters)
