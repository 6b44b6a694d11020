"""How far `search`'s plans are from the lower bound, and how long the bound takes.

    python benchmarks/bound.py [INSTANCE.json ...] [--seed 1]

Without files it takes the paper's weeks and three with scarce beds or equipment, all without emergencies.
Seeds from 1000 are for tuning. A MIP then looks for a cheaper plan among the lists that the bound came
across. What it saves is certainly the plan's share of the gap, and the rest may be the bound's.
"""

import argparse
import time
from itertools import product
from pathlib import Path

import numpy as np
from scarce_weeks import scarce_week
from scipy.optimize import LinearConstraint, milp
from scipy.sparse import csr_array

from esp_ops.exchange.instance_files import read_instance
from esp_ops.model.checker import check
from esp_ops.model.plan import Booking, Plan
from esp_ops.planning import Options, solve
from esp_ops.planning.search.bound import prove, sampled_cost_and_bound
from esp_ops.study.generator import generate

MIP_SECONDS = 12
"""For a whole week."""


def weeks(seed):
    for costs, n in product(("cs2", "cs3"), (70, 100, 140, 200)):
        yield f"{costs}, n = {n}", generate(n, 0, costs, seed=seed)
    for kind, costs in (("one ward", "cs2"), ("two wards", "cs3"), ("equipment", "cs4")):
        yield f"{costs}, n = 200, {kind}", scarce_week(kind, costs, seed, rate=0)


def best_lists(master):
    """The plan's own lists for one part of the week, or better ones. Each comes with its kind's number."""
    kinds, limits = master.part.kinds, master.part.limits
    planned = [(n, column) for n, kind in enumerate(kinds) for column in kind.planned]
    found = [(n, column) for n, columns in enumerate(master.columns) for column in columns.values()]
    if not found:
        return planned
    uses = csr_array(np.array([np.r_[kinds[n].usage(c.members), np.eye(len(kinds))[n]] for n, c in found]).T)
    solved = milp(
        [-kinds[n].saving(column) for n, column in found],
        integrality=1,
        constraints=LinearConstraint(uses, ub=[*limits, *(len(kind.blocks) for kind in kinds)]),
        options={"time_limit": MIP_SECONDS * master.part.share},
    )
    chosen = [] if solved.x is None else [found[n] for n in np.flatnonzero(solved.x > 0.5)]
    return max(planned, chosen, key=lambda lists: sum(kinds[n].saving(column) for n, column in lists))


def best_plan(instance, masters):
    """It has no times, since the sampled cost gives each list its best ones."""
    bookings = []
    for master in masters:
        kinds = master.part.kinds
        free = [list(kind.blocks) for kind in kinds]
        for n, column in best_lists(master):
            block, cases = free[n].pop(), kinds[n].cases[list(column.members)]
            bookings += [Booking(instance.cases[case].id, block.id, 0.0) for case in cases]
    return Plan("lists", tuple(bookings))


def row(name, instance):
    plan = solve(instance, "search").plan
    began, cpu = time.perf_counter(), time.process_time()
    cost, bound, masters = prove(instance, plan, Options())
    seconds, cpu = time.perf_counter() - began, time.process_time() - cpu
    rival = best_plan(instance, masters)
    best = sampled_cost_and_bound(instance, rival, Options(effort=0))[0]
    assert not check(instance, rival) and bound <= best
    minutes = sum(instance.case_by_id[booking.case].duration.mean for booking in plan.bookings)
    figures = (
        f"{len(plan.bookings)} | {minutes:,.0f} | {cost:,.1f} | {bound:,.1f} | {1 - bound / cost:.2%} | "
        f"{max(1 - best / cost, 0):.2%} | {(best - bound) / cost:.2%} | {seconds:.1f} | {cpu:.1f}"
    )
    return f"| {name} | {figures} |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    solve(generate(20, seed=1000), "search", Options(effort=0.1, bound=True))  # Loads the kernels.
    print("| Week | Cases | Minutes | Cost | Bound | Gap | The plan's | The rest | Seconds | CPU seconds |")
    print("|---" + "|--:" * 9 + "|")
    given = [(path.stem, read_instance(path)) for path in arguments.files]
    for name, instance in given or weeks(arguments.seed):
        print(row(name, instance), flush=True)
