"""The weekly job at each price, beside due-date filling that operates the same minutes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

import pandas as pd

from esp_ops.config.planning import CostSettings, EmergencySettings, PlanningSettings
from esp_ops.config.settings import Settings
from esp_ops.schedule.horizon import Horizon
from esp_ops.study.closed_loop import Planned, Rule, due_date_first, run_year, weekly_job
from esp_ops.study.closed_loop.demand import BLOCKS, EMERGENCY_RATE, Pressure
from esp_ops.study.closed_loop.measures import LABELS, Measures, measure, over_seeds

_RIVALS = {"due date first": False, "due date first, timed": True}
_LEVELS = range(200, 701, 10)
"""The minutes to which due-date filling may fill a block."""


@dataclass(frozen=True)
class Study:
    pressure: Pressure
    costs: CostSettings
    weeks: int
    seeds: Sequence[int]
    progress: Callable[[str, float], None]
    _filled: dict[tuple[int, str], Measures] = field(default_factory=dict, init=False)

    def run(self, plannings: Sequence[PlanningSettings], *, compare: bool) -> dict[str, dict[str, Measures]]:
        """The measures of each rule, by price. A rival is missing if no fill level gives equal minutes."""
        results = {}
        for planning in plannings:
            name = f"price {planning.price:g}"
            ours = self._measure(name, weekly_job, planning)
            rivals = {rival: self._match(rival, ours["minutes_operated"]) for rival in _RIVALS if compare}
            results[name] = {"weekly job": ours} | {rival: found for rival, found in rivals.items() if found}
        return results

    def _match(self, rival: str, minutes: float) -> Measures | None:
        """Interpolates between the two neighbouring fill levels that operate fewer minutes and more."""
        level = _LEVELS.step * round((minutes / len(BLOCKS) + 18) / _LEVELS.step)  # Packing leaves a gap.
        near = self._fill(rival, level)
        short = near["minutes_operated"] < minutes
        while (level := level + (_LEVELS.step if short else -_LEVELS.step)) in _LEVELS:
            far = self._fill(rival, level)
            if (far["minutes_operated"] < minutes) != short:
                share = (minutes - near["minutes_operated"]) / (
                    far["minutes_operated"] - near["minutes_operated"]
                )
                return {name: near[name] + share * (far[name] - near[name]) for name in near}
            near = far
        return None

    def _fill(self, rival: str, level: int) -> Measures:
        if (level, rival) not in self._filled:
            rule = partial(due_date_first, level=level, timed=_RIVALS[rival])
            self._filled[level, rival] = self._measure(f"{rival}, to {level} min", rule, PlanningSettings())
        return self._filled[level, rival]

    def _measure(self, name: str, rule: Rule, planning: PlanningSettings) -> Measures:
        # Constructed, not loaded, so that no environment variable changes a study.
        settings = Settings.model_construct(
            timezone="UTC",
            planning=planning,
            costs=self.costs,
            emergencies=EmergencySettings(rate=EMERGENCY_RATE),
        )
        total = self.weeks * len(self.seeds)
        done = iter(range(total))

        def reporting(horizon: Horizon) -> Planned:
            self.progress(name, next(done) / total)
            return rule(horizon)

        years = (run_year(reporting, settings, self.pressure, seed, self.weeks) for seed in self.seeds)
        return over_seeds([measure(year) for year in years])


def as_text(results: Mapping[str, Mapping[str, Measures]]) -> str:
    tables = []
    for price, rules in results.items():
        columns = {
            rule: {label: format(measures[name], spec) for name, (label, spec) in LABELS.items()}
            for rule, measures in rules.items()
        }
        tables.append(pd.DataFrame(columns).rename_axis(columns=price).to_string())
    return "\n\n".join(tables)
