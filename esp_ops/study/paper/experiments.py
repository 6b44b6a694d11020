"""Each of the paper's experiments: the trials that it needs, and its table beside the paper's figures."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from esp_ops.model.costs import COST_STRUCTURES
from esp_ops.model.durations import PAPER_SPECIALTIES
from esp_ops.model.errors import InputError
from esp_ops.study.paper import plots, tables, trials
from esp_ops.study.paper.presets import Preset
from esp_ops.study.runner import Trial, run_trials

_RESERVATIONS = 10
_SIZES = (70, 100, 140, 200)
_POLICIES = tuple(product((0.6, 0.7, 0.8, 0.9), (60, 120, 1000)))


@dataclass(frozen=True)
class Experiment:
    title: str
    trials: Callable[[Preset], Iterator[Trial]]
    table: Callable[[pd.DataFrame], pd.DataFrame]
    plot: Callable[[pd.DataFrame, Figure], None] | None = None


def run_study(
    names: Sequence[str],
    preset: Preset,
    folder: Path,
    progress: Callable[[str, float], None],
    workers: int | None = None,
    cluster: str | None = None,
) -> str:
    """Runs the named experiments, or all. Writes their tables, rows and plots, and returns the tables."""
    if unknown := [name for name in names if name not in EXPERIMENTS]:
        raise InputError(f"there is no experiment {unknown[0]!r}; choose from {', '.join(EXPERIMENTS)}")
    needs = {name: list(EXPERIMENTS[name].trials(preset)) for name in names or EXPERIMENTS}
    folder.mkdir(parents=True, exist_ok=True)
    everything = (trial for needed in needs.values() for trial in needed)
    rows_of = run_trials(everything, folder / "trials.jsonl", progress, workers, cluster)
    sections = []
    for name, needed in needs.items():
        experiment, rows = EXPERIMENTS[name], pd.DataFrame(row for trial in needed for row in rows_of(trial))
        table = experiment.table(rows).round(2).reset_index()
        table.to_csv(folder / f"{name}.csv", index=False)
        bulky = ["points", "policies", "rates", "sizes"]
        rows.drop(columns=bulky, errors="ignore").to_csv(folder / f"{name}-rows.csv", index=False)
        if experiment.plot:
            figure = Figure(figsize=(9, 3.2), layout="constrained")
            experiment.plot(rows, figure)
            figure.savefig(folder / f"{name}.png", dpi=100)
        sections.append(f"{name}: {experiment.title}\n{table.to_string(index=False, na_rep='-')}")
    return "\n\n".join(sections)


def _seeds(count: int) -> range:
    return range(1, count + 1)


def _blind(preset: Preset, n: int, costs: str, seed: int, **more: Any) -> Trial:
    """A plan that keeps no room for emergencies is the same at every rate, so it is made once."""
    week: dict[str, Any] = {
        "method": "surrogate",
        "unit": "day",
        "rates": preset.rates,
        "seconds": preset.seconds,
    } | more
    return partial(trials.planned_week, n=n, costs=costs, seed=seed, expected_rate=0, **week)


def _reserving(preset: Preset, n: int, costs: str, seed: int, rate: int, **more: Any) -> Trial:
    week: dict[str, Any] = {"unit": "day", "reservations": _RESERVATIONS, "seconds": preset.seconds} | more
    return partial(
        trials.planned_week, n=n, costs=costs, seed=seed, expected_rate=rate, rates=(rate,), **week
    )


def _fit(preset: Preset) -> Iterator[Trial]:
    for costs, specialty in product(COST_STRUCTURES, PAPER_SPECIALTIES):
        yield partial(trials.fitted_surrogate, specialty=specialty, costs=costs)


def _scenarios(preset: Preset) -> Iterator[Trial]:
    for seed in _seeds(5 * preset.seeds):
        yield partial(trials.sample_sizes, seed=seed, sizes=(10, 25, 50, 100, 250, 450, 1000))


def _policy(preset: Preset) -> Iterator[Trial]:
    for seed in _seeds(preset.seeds):
        yield _reserving(preset, 200, "cs6", seed, 3, policies=_POLICIES)


def _unit(preset: Preset) -> Iterator[Trial]:
    for seed, unit in product(_seeds(min(preset.seeds, 5)), ("day", "week")):
        yield _reserving(preset, 100, "cs6", seed, 1, unit=unit, reservations=5)


def _costs(preset: Preset) -> Iterator[Trial]:
    for seed, costs, n in product(_seeds(preset.seeds), ("cs2", "cs3"), _SIZES):
        yield _blind(preset, n, costs, seed)
        yield _blind(preset, n, costs, seed, thirds=True)


def _methods(preset: Preset) -> Iterator[Trial]:
    grid = product(_seeds(preset.method_seeds), COST_STRUCTURES, preset.method_sizes, preset.method_units)
    for seed, costs, n, unit in grid:
        for method in ("deterministic", "first-fit", "surrogate"):
            yield _blind(preset, n, costs, seed, unit=unit, method=method)
        yield from (_reserving(preset, n, costs, seed, rate, unit=unit) for rate in preset.rates if rate)


def _rivals(preset: Preset) -> Iterator[Trial]:
    for seed, costs, n in product(_seeds(preset.rival_seeds), ("cs2", "cs3"), preset.rival_sizes):
        yield _blind(preset, n, costs, seed)
        for method, scenarios in (("saa", 50), ("saa", 450), ("benders", 450)):
            limits = {"scenarios": scenarios, "seconds": preset.rival_seconds}
            yield _blind(preset, n, costs, seed, method=method, rates=(0,), **limits)


def _order(preset: Preset) -> Iterator[Trial]:
    for seed, specialty in product(_seeds(preset.order_lists), PAPER_SPECIALTIES):
        yield partial(trials.best_order, specialty=specialty, seed=seed)


def _scale(preset: Preset) -> Iterator[Trial]:
    for scale in preset.scales:
        yield _reserving(
            preset, 200, "cs6", 1, 3, scale=scale, reservations=8 * scale, seconds=preset.scale_seconds
        )


EXPERIMENTS = {
    "costs": Experiment("simulated cost of surrogate, no emergencies", _costs, tables.costs),
    "methods": Experiment("the methods by cost structure and rate", _methods, tables.methods, plots.methods),
    "rivals": Experiment("SAA and Benders beside surrogate", _rivals, tables.rivals),
    "fit": Experiment("the surrogate's mean deviation", _fit, tables.fit, plots.fit),
    "order": Experiment("SVF against the best order, cs5", _order, tables.order),
    "scenarios": Experiment("the effect of K", _scenarios, tables.scenarios, plots.scenarios),
    "policy": Experiment("the effect of α and Δ (cs6, n = 200, λ = 3)", _policy, tables.policy, plots.policy),
    "unit": Experiment("minutes booked in a block, by flowtime unit", _unit, tables.unit, plots.unit),
    "scale": Experiment("larger hospitals (cs6, λ = 3ρ)", _scale, tables.scale),
}
