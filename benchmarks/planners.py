"""`search` beside `surrogate` and beside another release: cost, work done and time.

    python benchmarks/planners.py [--only WORK] [--against PYTHON] [--data FOLDER] [--first-seed 101]

`--against` is the Python of the other release. `--data` holds week-with-20-beds.json, and the admissions
of IHTC 2024 as instance files in ihtc/. Seeds from 1000 are for tuning. All plans of a week meet the same
2,000 simulated weeks, which no method has seen, under the greedy policy. Weeks that are compared by cost
are planned two at a time, on a core each. Those of `speed` have the machine to themselves.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path

import pandas as pd

sys.path.insert(0, str(Path(__file__).parents[1]))

from benchmarks.scarce_weeks import KINDS, scarce_week
from esp_ops.exchange.instance_files import read_instance, read_plan, to_json
from esp_ops.model.checker import check
from esp_ops.model.costs import COST_STRUCTURES
from esp_ops.online.simulator import simulate
from esp_ops.planning import Options, solve
from esp_ops.study.generator import generate

SIMULATION_SEED = 20_261_217
WORKS = ("speed", "scarce", "ihtc", "heavy", "paper")
BEST_SEEN = {"i04": 825, "i10": 15_055, "i13": 12_755, "i17": 26_040, "i22": 35_670, "i27": 34_535}
"""By a MIP of 20 s, by `deterministic`, or as the admissions of the competition's best-known solution."""
FITS = {}


def weeks(work, first, data):
    """Each week's group, its name, and a function that makes it."""

    def paper(n, rate, costs, seed, unit="day", scale=1):
        name = f"{costs}, n = {n * scale}, λ = {rate * scale}, {unit}"
        return name, partial(generate, n, rate, costs, unit, seed, scale)

    if work == "speed":
        yield from (("200 patients", *paper(200, 3, costs, first)) for costs in COST_STRUCTURES)
        yield from (("1,000 patients", *paper(200, 3, costs, first, scale=5)) for costs in ("cs2", "cs4"))
    elif work == "scarce":
        for seed, (kind, costs) in enumerate(product(KINDS, COST_STRUCTURES), first):
            yield kind, costs, partial(scarce_week, kind, costs, seed)
        if data:
            yield "one ward", "week-with-20-beds", partial(read_instance, data / "week-with-20-beds.json")
    elif work == "ihtc" and data:
        yield from (("IHTC", n, partial(read_instance, data / "ihtc" / f"{n}.json")) for n in BEST_SEEN)
    elif work == "heavy":
        for seed, (rate, costs) in enumerate(product((8, 15), COST_STRUCTURES), first):
            yield "ρ = 1", *paper(200, rate, costs, seed)
        for rate, costs in ((15, "cs1"), (15, "cs2"), (15, "cs4"), (8, "cs6")):
            yield "ρ = 5", *paper(200, rate, costs, first, scale=5)
    elif work == "paper":
        for seed, (costs, n) in enumerate(product(("cs2", "cs3"), (70, 100, 140, 200)), first):
            yield "λ = 0", *paper(n, 0, costs, seed)
        for seed, (costs, n) in enumerate(product(COST_STRUCTURES, (100, 140, 200)), first):
            yield "λ = 3", *paper(n, 3, costs, seed, ("day", "week")[seed % 2])


def figures(instance, plan, seconds=None):
    assert not check(instance, plan)
    means = simulate(instance, plan, 2000, SIMULATION_SEED).means()
    return {
        "cost": means["total"],
        "cases": means["operated"],
        "minutes": means["minutes_operated"],
        "s": seconds,
    }


def planned_by(python, instance):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "week.json").write_text(to_json(instance))
        command = [python, "-m", "esp_ops", "solve", "week.json", "--output", "plan.json"]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        return read_plan(Path(folder, "plan.json"))


def compare(work, against, week):
    group, name, make = week
    instance, found = make(), {}
    for method in ("search",) if work == "ihtc" else ("search", "surrogate"):
        limit = None if method == "search" else 120 if len(instance.cases) > 500 else 30
        options = Options(time_limit=limit, surrogates=FITS, workers=None if work == "speed" else 1)
        if work == "speed":  # Warm: the kernels are loaded, and the surrogates fitted.
            solve(instance, method, Options(time_limit=0.2, effort=0, surrogates=FITS))
        result = solve(instance, method, options)
        found[method] = figures(instance, result.plan, result.runtime)
    if work == "ihtc":
        found["best seen"] = {"cost": BEST_SEEN[name]}
    if work == "paper" and against:
        found["other release"] = figures(instance, planned_by(against, instance))
    return [
        {"group": group, "week": name, "rival": rival, "ratio": found["search"]["cost"] / theirs["cost"]}
        | found["search"]
        | {f"its {key}": value for key, value in theirs.items()}
        for rival, theirs in found.items()
        if rival != "search"
    ]


def report(work, rows):
    print(f"\n## {work}\n\n{rows.round(4).to_string(index=False)}\n")
    groups = rows.drop(columns="week").groupby(["rival", "group"], sort=False)
    table = groups.mean().assign(worst=groups.ratio.max(), weeks=groups.size())
    if "its s" in table:
        table["time ratio"] = table["s"] / table["its s"]
    print(table.round(4).to_string())
    for rival, own in rows.groupby("rival"):
        print(f"All, against {rival}: mean {own.ratio.mean():.4f}, worst {own.ratio.max():.4f}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", action="append", choices=WORKS)
    parser.add_argument("--against")
    parser.add_argument("--data", type=Path)
    parser.add_argument("--first-seed", type=int, default=101)
    arguments = parser.parse_args()
    for work in arguments.only or WORKS:
        if todo := list(weeks(work, arguments.first_seed, arguments.data)):
            with ProcessPoolExecutor(1 if work == "speed" else min(2, os.cpu_count())) as pool:
                found = pool.map(partial(compare, work, arguments.against), todo)
                rows = pd.DataFrame([row for some in found for row in some])
            report(work, rows.apply(lambda column: column.astype(float) if column.isna().all() else column))


if __name__ == "__main__":
    main()
