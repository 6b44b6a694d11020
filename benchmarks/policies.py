"""The simulator's speed, the forecasts' calibration, and `lookahead` beside `greedy` at equal risk.

python benchmarks/policies.py
"""

import time

import numpy as np

from esp_ops.model.day import GREEDY, Policy
from esp_ops.online.forecast import forecast
from esp_ops.online.simulator import Sample, simulate, summarise
from esp_ops.planning import Options, solve
from esp_ops.study.generator import generate

WEEKS = [(200, "cs1", 1), (200, "cs2", 2), (140, "cs3", 3), (140, "cs4", 4), (200, "cs4", 5), (200, "cs6", 6)]
"""n, costs and seed; λ is 3."""
DELTAS = (0, 20, 40, 60, 80, 100, 120, 160, 1000)


def speed(instance, plan):
    simulate(instance, plan, 10)
    began = time.process_time()
    simulate(instance, plan, 20_000)
    return 20_000 / (time.process_time() - began)


def calibration(instance, plan):
    """Stated less observed, in points: coverage of each case's finish range, and each chance."""
    stated, weeks = forecast(instance, plan, GREEDY, seed=0), Sample(instance, 10_000, seed=1)
    outcomes, ids = weeks.outcomes(plan, GREEDY), [booking.case for booking in plan.bookings]
    errors = {"finish range": [], "cancel chance": [], "overrun chance": []}
    for booking, starts, minutes in zip(
        plan.bookings, outcomes.starts.T, weeks.durations(ids).T, strict=True
    ):
        own, ran = stated.cases[booking.case], ~np.isnan(starts)
        finishes = (starts + minutes)[ran] - instance.block_by_id[booking.block].opens
        errors["finish range"].append(
            0.8 - np.mean((own.finish[0] <= finishes) & (finishes <= own.finish[1]))
        )
        errors["cancel chance"].append(own.cancel_chance - (1 - ran.mean()))
    for block, finishes in zip(weeks.layout.blocks, outcomes.finishes.T, strict=True):
        overran = np.mean(finishes > block.opens + block.minutes)
        errors["overrun chance"].append(stated.blocks[block.id].overrun_chance - overran)
    return {name: 100 * np.abs(values) for name, values in errors.items()}


def lookahead(instance, plan):
    """Greedy is taken at the Δ, interpolated, that gives as many overruns of two hours as lookahead has."""
    weeks = Sample(instance, 500, seed=1)
    ahead = weeks.simulate(plan, Policy("lookahead"))
    greedy = [weeks.simulate(plan, Policy(delta=delta)) for delta in DELTAS]
    risks, risk = [run.long_overruns.mean() for run in greedy], ahead.long_overruns.mean()
    shares = [np.interp(risk, risks, unit) for unit in np.eye(len(DELTAS))]
    rival = sum(share * run.total for share, run in zip(shares, greedy, strict=True))
    saving = summarise(100 * (rival - ahead.total) / rival.mean())
    return f"{risk:.2f} | {np.dot(shares, DELTAS):.0f} | {saving.mean:.1f}% ± {saving.high - saving.mean:.1f}"


def main():
    errors = []
    print("| n | Costs | Weeks a second | Long overruns a week | Greedy's Δ | Lookahead saves |")
    for n, costs, seed in WEEKS:
        instance = generate(n, 3, costs, seed=seed)
        plan = solve(instance, "search", Options(effort=0.3)).plan
        print(f"| {n} | {costs} | {speed(instance, plan):,.0f} | {lookahead(instance, plan)} |", flush=True)
        errors.append(calibration(instance, plan))
    for name in errors[0]:
        points = np.concatenate([own[name] for own in errors])
        print(
            f"{name}: mean {points.mean():.1f}, worst {points.max():.1f}, within 3: "
            f"{np.mean(points <= 3):.1%} of {len(points)}"
        )


if __name__ == "__main__":
    main()
