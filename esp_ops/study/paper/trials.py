"""The units of a study's work. Each takes plain values, returns rows, and can run in any process."""

import math
import time
from dataclasses import replace
from functools import cache
from itertools import product
from typing import Any

import numpy as np

from esp_ops.model.costs import COST_STRUCTURES
from esp_ops.model.day import GREEDY, Policy
from esp_ops.model.durations import PAPER_SPECIALTIES, Duration
from esp_ops.model.instance import Block, Case, Emergencies, Instance
from esp_ops.model.plan import Booking, Plan
from esp_ops.model.sampling import draw_lognormals
from esp_ops.online.simulator import Sample
from esp_ops.planning import Options, solve
from esp_ops.planning.appointments import optimal_times, sample_durations
from esp_ops.planning.flowtime import FlowtimeUnit
from esp_ops.planning.paper.percentile import allowance
from esp_ops.planning.paper.surrogate_fit import Fits, cost_at, fits_in_thirds, fitted, sampled_blocks
from esp_ops.planning.timetable import timetable
from esp_ops.study.generator import BLOCK_MINUTES, DAYS, generate

Row = dict[str, Any]

_VALIDATION_WEEKS = 450
_PLOTTED_POINTS = 300
_LONGEST_ENUMERATED = 7
_fits: Fits = {}


def planned_week(
    *,
    n: int,
    costs: str,
    seed: int,
    seconds: float,
    method: str = "surrogate",
    unit: FlowtimeUnit = "day",
    scale: int = 1,
    expected_rate: int = 0,
    reservations: int | None = None,
    scenarios: int | None = None,
    thirds: bool = False,
    rates: tuple[int, ...] = (0,),
    policies: tuple[tuple[float, float], ...] = ((GREEDY.alpha, GREEDY.delta),),
) -> list[Row]:
    """Plans once, for `expected_rate`, and simulates that plan at each rate under each (α, Δ).

    The search plans for the first policy's Δ.
    """
    _warm_up()
    instance = generate(n, expected_rate, costs, unit, seed, scale, surrogates=_fits)
    fits = fits_in_thirds(instance, _fits) if thirds else _fits
    options = Options(
        seed,
        seconds,
        scenarios=scenarios,
        reservations=reservations,
        workers=1,
        surrogates=fits,
        delta=policies[0][1] if policies else GREEDY.delta,
    )
    result = solve(instance, method, options)
    solved = {name: getattr(result, name) for name in ("status", "objective", "bound", "gap", "runtime")}
    plans = {method: result.plan}
    if method == "deterministic":
        plans["unsorted"] = _in_list_order(instance, result.plan)
    rows = []
    for rate in rates:
        week = replace(instance, emergencies=Emergencies(rate * scale))
        sample = Sample(week, _VALIDATION_WEEKS, seed)
        for (name, plan), (alpha, delta) in product(plans.items(), policies):
            means = sample.simulate(plan, Policy(alpha=alpha, delta=delta)).means()
            setting = {"method": name, "rate": rate, "alpha": alpha, "delta": delta}
            rows.append(setting | solved | means | _daily_loads(instance, plan))
    return rows


def fitted_surrogate(*, specialty: str, costs: str) -> list[Row]:
    """How far the surrogate lies from the blocks that it was fitted to, with some of them for the plot."""
    inputs = (PAPER_SPECIALTIES[specialty], COST_STRUCTURES[costs], BLOCK_MINUTES)
    pieces, (loads, true_costs) = fitted(*inputs, _fits), sampled_blocks(*inputs)
    return [
        {
            "deviation": float(np.abs(cost_at(pieces, loads) - true_costs).mean()),
            "cost_at_480": float(cost_at(pieces, BLOCK_MINUTES)),
            "pieces": pieces,
            "points": np.stack([loads, true_costs])[:, :_PLOTTED_POINTS].round(1).tolist(),
        }
    ]


def sample_sizes(*, seed: int, sizes: tuple[int, ...]) -> list[Row]:
    """One list of six MED cases under cs6, solved on samples of each size, against 10,000 scenarios."""
    _warm_up()
    rng = np.random.default_rng(seed)
    durations = sorted(_draw("MED", 6, rng), key=lambda duration: duration.sd)
    mu, sigma = np.array([(duration.mu, duration.sigma) for duration in durations]).T[..., None]
    reference = optimal_times(
        sample_durations(durations, 10_000, seed), BLOCK_MINUTES, COST_STRUCTURES["cs6"]
    )
    rows = []
    for size in sizes:
        samples = {
            "independent": rng.lognormal(mu, sigma, (len(durations), size)),
            "stratified": sample_durations(durations, size, seed),
        }
        for sampling, sample in samples.items():
            began = time.perf_counter()
            cost = optimal_times(sample, BLOCK_MINUTES, COST_STRUCTURES["cs6"]).cost
            seconds, error = time.perf_counter() - began, abs(cost / reference.cost - 1)
            rows.append({"K": size, "sampling": sampling, "error": error, "runtime": seconds})
    return rows


def best_order(*, specialty: str, seed: int) -> list[Row]:
    """One list of 300 to 550 minutes under cs5, in SVF order and in the best of all orders."""
    rng = np.random.default_rng(seed)
    durations: list[Duration] = []
    while not 300 <= math.fsum(duration.mean for duration in durations) <= 550:
        durations = _draw(specialty, int(rng.integers(2, _LONGEST_ENUMERATED, endpoint=True)), rng)
    cases = tuple(Case(f"C{n}", specialty, duration, (0.0,), 0.0) for n, duration in enumerate(durations))
    block = Block("B0", 0, specialty, BLOCK_MINUTES)
    instance = Instance(COST_STRUCTURES["cs5"], Emergencies(), PAPER_SPECIALTIES, (block,), cases)
    svf = timetable(instance, {block.id: cases}, Options(seed)).cost
    best = timetable(instance, {block.id: cases}, Options(seed, ordering="exact")).cost
    return [{"cases": len(cases), "svf": svf, "best": best}]


def _draw(specialty: str, count: int, rng: np.random.Generator) -> list[Duration]:
    return list(map(Duration, *draw_lognormals(PAPER_SPECIALTIES[specialty], rng, count)))


def _in_list_order(instance: Instance, plan: Plan) -> Plan:
    """The same lists in the waiting list's order, as the paper doesn't say that DET sorts them."""
    block_of = {booking.case: booking.block for booking in plan.bookings}
    bookings, ready = [], dict.fromkeys(instance.block_by_id, 0.0)
    for case in instance.cases:
        if block := block_of.get(case.id):
            bookings.append(Booking(case.id, block, ready[block]))
            ready[block] += allowance(instance, case)
    return Plan(plan.method, tuple(bookings))


def _daily_loads(instance: Instance, plan: Plan) -> Row:
    """The mean minutes booked in a block, for each day."""
    minutes = np.zeros(DAYS)
    for booking in plan.bookings:
        minutes[instance.block_by_id[booking.block].day] += instance.case_by_id[booking.case].duration.mean
    minutes /= np.bincount([block.day for block in instance.blocks])
    return {f"load_{day}": load for day, load in enumerate(minutes.tolist())}


@cache
def _warm_up() -> None:
    """Compiles or loads the kernels, so that no timed solve pays for that."""
    instance = generate(6, 1, surrogates=_fits)
    solve(instance, "surrogate", Options(time_limit=600, gap=1, surrogates=_fits))
