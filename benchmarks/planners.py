"""`search` beside `surrogate`: simulated cost, work done and time, on the paper's instances.

    python benchmarks/planners.py RESULTS.jsonl [--only calm|emergencies|large|bound] [--first-seed 1]

Results are appended as they come, and a rerun skips those it finds. Seeds from 1000 are for tuning.
Both methods meet the same 2,000 simulated weeks, which neither has seen, under the greedy policy.
"""

import argparse
import json
import resource
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from multiprocessing import get_context
from pathlib import Path

import pandas as pd

from esp_ops.model.checker import check
from esp_ops.model.costs import COST_STRUCTURES
from esp_ops.online.simulator import simulate
from esp_ops.planning import Options, solve
from esp_ops.planning.paper.surrogate_fit import fits_in_thirds
from esp_ops.study.generator import generate

SIMULATION_SEED = 20_261_217
METHODS = ["search", "thirds", "surrogate", "bound"]
FITS = {}


def weeks(work, first):
    """The arguments of `generate`. With emergencies each group has its own seed, to use more of them."""
    if work == "calm":
        grid = product(("cs2", "cs3"), (70, 100, 140, 200), range(first, first + 3))
        return [{"n": n, "rate": 0, "costs": costs, "seed": seed} for costs, n, seed in grid]
    if work == "emergencies":
        grid = enumerate(product(COST_STRUCTURES, (100, 140, 200), ("day", "week")), first)
        return [{"n": n, "rate": 3, "costs": c, "unit": unit, "seed": seed} for seed, (c, n, unit) in grid]
    if work == "large":
        return [{"n": 200, "rate": 3, "costs": costs, "seed": first, "scale": 5} for costs in ("cs2", "cs4")]
    return [{"n": n, "rate": 0, "costs": c, "seed": first} for c, n in product(("cs2", "cs3"), (70, 100))]


def run(week, method):
    """`thirds` is `surrogate` with its sample split into equal thirds: a plainer reading of the paper."""
    instance, scale = generate(**week, surrogates=FITS), week.get("scale", 1)
    options = {
        "search": Options(),
        "bound": Options(bound=True),
        "surrogate": Options(time_limit=30 if scale == 1 else 120, surrogates=FITS),
        "thirds": Options(time_limit=3 if scale == 1 else 20, surrogates=fits_in_thirds(instance, FITS)),
    }[method]
    name = {"bound": "search", "thirds": "surrogate"}.get(method, method)
    solve(
        generate(20, 1, week["costs"], surrogates=FITS),
        name,
        Options(time_limit=0.2, effort=0.3, surrogates=FITS),
    )
    result = solve(instance, name, options)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    assert not check(instance, result.plan)
    means = simulate(instance, result.plan, 2000, SIMULATION_SEED).means()
    figures = {"cost": means["total"], "cases": means["operated"], "minutes": means["minutes_operated"]}
    return figures | {"seconds": result.runtime, "gap": result.gap, "MB": megabytes}


def collect(path, works, methods, first):
    rows = [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []
    for work, method in product(works, methods):
        if (work == "bound") != (method == "bound"):
            continue
        done = [row["week"] for row in rows if (row["work"], row["method"]) == (work, method)]
        todo = [week for week in weeks(work, first) if week not in done]
        # A new process for each method, so that the peak memory is its own.
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            for week, figures in zip(todo, pool.map(run, todo, [method] * len(todo)), strict=True):
                rows.append({"work": work, "method": method, "week": week, **figures})
                with path.open("a") as file:
                    print(json.dumps(rows[-1]), file=file)
    return pd.DataFrame([row | {"unit": "day"} | row["week"] for row in rows])


def report(rows):
    print(rows[rows.work == "bound"][["costs", "n", "gap", "seconds"]].round(4).to_string(), end="\n\n")
    for work, own in rows[rows.work != "bound"].groupby("work"):
        columns = ["cost", "cases", "minutes", "seconds", "MB"]
        table = own.pivot_table(columns, ["costs", "n", "unit", "seed"], "method")
        for rival in ("surrogate", "thirds"):
            table["ratio", rival] = table["cost", "search"] / table["cost", rival]
        groups = table.groupby(["costs", "n", "unit"]).mean()
        print(f"{work}: mean ratios {groups['ratio'].mean().round(3).to_dict()}")
        print(f"worst group {groups['ratio'].max().round(3).to_dict()}")
        for level in ("costs", "n", "unit"):
            print(groups.groupby(level).mean().round(3).to_string())
        print()


if __name__ == "__main__":
    every = ["calm", "emergencies", "large", "bound"]
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("results", type=Path)
    parser.add_argument("--only", action="append", choices=every)
    parser.add_argument("--method", action="append", choices=METHODS)
    parser.add_argument("--first-seed", type=int, default=1)
    arguments = parser.parse_args()
    rows = collect(
        arguments.results, arguments.only or every, arguments.method or METHODS, arguments.first_seed
    )
    if not arguments.method:
        report(rows)
