"""The paper's DET: the best plan if every case took its 70th percentile, and no emergency came."""

from functools import partial

from esp_ops.model.instance import Instance
from esp_ops.planning.method import Options, Result
from esp_ops.planning.paper.choices import Choices
from esp_ops.planning.paper.load_costs import LoadCosts
from esp_ops.planning.paper.load_mip import MOST_CHOICES, solve_on_loads
from esp_ops.planning.paper.parts import Solved, solve_in_parts
from esp_ops.planning.paper.percentile import allowances, back_to_back
from esp_ops.planning.paper.surrogate_fit import overtime_only


def solve(instance: Instance, options: Options) -> Result:
    def solve_part(part: Instance, deadline: float) -> Solved:
        choices = Choices.of(part, MOST_CHOICES)
        pieces = [overtime_only(part.costs, block.minutes + part.rules.turnover) for block in part.blocks]
        costs = LoadCosts.of(choices, allowances(choices), pieces)
        return solve_on_loads(choices, costs, options, deadline, partial(back_to_back, part))

    return solve_in_parts("deterministic", instance, options, solve_part)
