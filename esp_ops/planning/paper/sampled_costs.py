"""The problem that `saa` and `benders` both solve: true block costs on a sample, in running order."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from esp_ops.model.instance import Instance
from esp_ops.planning.appointments import optimal_times, sample_durations
from esp_ops.planning.method import Options, Result
from esp_ops.planning.paper.choices import Choices
from esp_ops.planning.paper.first_fit import first_fit
from esp_ops.planning.paper.parts import Solved, solve_in_parts
from esp_ops.planning.timetable import timetable
from esp_ops.rules.running_order import RunningOrder

_MOST_CHOICES = 1500


@dataclass(frozen=True)
class SampledCosts:
    """Times already told limit who fits into a block, but these costs take all times to be free."""

    choices: Choices
    durations: np.ndarray
    """Case × scenario, each with a turnover."""
    rank: np.ndarray
    """Each case's place in any list: by position, by the hospital's running order, and then by variance."""
    minutes: np.ndarray
    """Each block's length and a turnover."""

    @classmethod
    def of(cls, choices: Choices, scenarios: int, seed: int) -> "SampledCosts":
        cases, turnover = choices.instance.cases, choices.instance.rules.turnover
        durations, candidates = np.zeros((len(cases), scenarios)), np.unique(choices.case)
        sample = sample_durations([cases[index].duration for index in candidates], scenarios, seed)
        durations[candidates] = sample + turnover
        turns = list(map(RunningOrder(choices.instance.rules).turn, cases))
        order = np.lexsort(([case.duration.sd for case in cases], turns, [case.position for case in cases]))
        minutes = np.array([block.minutes + turnover for block in choices.instance.blocks])
        return cls(choices, durations, np.argsort(order), minutes)

    def in_order(self, selection: np.ndarray, block: int) -> np.ndarray:
        """The selected choices of one block, in running order."""
        own = selection[self.choices.block[selection] == block]
        return own[np.argsort(self.rank[self.choices.case[own]])]

    def total(self, selection: np.ndarray) -> float:
        total = self.choices.scheduling_cost(selection)
        for block, minutes in enumerate(self.minutes):
            durations = self.durations[self.choices.case[self.in_order(selection, block)]]
            total += optimal_times(durations, minutes, self.choices.instance.costs).cost
        return total


Improve = Callable[[SampledCosts, np.ndarray, float, float], tuple[np.ndarray, float]]
"""Takes the costs, a first selection, a gap and a deadline. Gives its best selection and a bound."""


def solve_sampled(
    method: str, instance: Instance, options: Options, scenarios: int, improve: Improve
) -> Result:
    """Starts each part from first-fit, which is also the fallback."""

    def solve_part(part: Instance, deadline: float) -> Solved:
        choices = Choices.of(part, _MOST_CHOICES)
        if len(choices.case) == 0:
            return Solved((), choices.all_postponed, choices.all_postponed, False, False)
        costs = SampledCosts.of(choices, options.scenarios or scenarios, options.seed)
        fallback = first_fit(choices)
        best, bound = improve(costs, fallback, options.gap, deadline)
        bookings = timetable(part, choices.lists(best), options).bookings
        improved = set(best) != set(fallback)
        return Solved(bookings, costs.total(best), bound, choices.shortlisted, improved)

    result = solve_in_parts(method, instance, options, solve_part)
    return replace(result, notes=(f"{method} ignores emergencies: it keeps no room for them.", *result.notes))
