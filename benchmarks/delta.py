"""What the search saves by planning for the morning policy's own Δ, rather than for 120 minutes.

python benchmarks/delta.py
"""

import math

from esp_ops.model.day import GREEDY, Policy
from esp_ops.online.simulator import simulate
from esp_ops.planning import Options, solve
from esp_ops.study.generator import generate

WEEKS = ((140, "cs2", 1), (200, "cs4", 2), (200, "cs6", 3))
DELTAS = (0, 30, 300, math.inf)


def main():
    print("| n | Costs | Seed |", " | ".join(f"Δ = {delta}" for delta in DELTAS), "|")
    for n, costs, seed in WEEKS:
        instance = generate(n, 3, costs, seed=seed)
        plans = {
            delta: solve(instance, "search", Options(effort=0.2, delta=delta)).plan
            for delta in (GREEDY.delta, *DELTAS)
        }
        ratios = []
        for delta in DELTAS:
            own, usual = (
                simulate(instance, plans[planned], 2000, 1, Policy(delta=delta)).total.mean()
                for planned in (delta, GREEDY.delta)
            )
            ratios.append(f"{own / usual:.3f}")
        print(f"| {n} | {costs} | {seed} |", " | ".join(ratios), "|", flush=True)


if __name__ == "__main__":
    main()
