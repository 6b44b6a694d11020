"""Solves a week as independent parts, side by side, and puts their results together."""

import math
import time
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass, replace

from scipy.cluster.hierarchy import DisjointSet

from esp_ops.model.instance import Instance
from esp_ops.model.plan import Booking, Plan
from esp_ops.planning.method import Options, Result, Status
from esp_ops.rules.book import Rulebook

DEFAULT_SECONDS = 30.0


@dataclass(frozen=True)
class Solved:
    """One part's plan."""

    bookings: tuple[Booking, ...]
    objective: float
    bound: float
    """It is -inf if there was no time to prove one."""
    shortlisted: bool
    improved: bool
    """Whether the method got beyond its fallback plan."""


def solve_in_parts(
    method: str,
    instance: Instance,
    options: Options,
    solve_part: Callable[[Instance, float], Solved],
    pooled: bool = False,
) -> Result:
    """`solve_part` is given a deadline on `time.monotonic`. `pooled` emergencies make the week one part."""
    began = time.monotonic()
    seconds = DEFAULT_SECONDS if options.time_limit is None else options.time_limit
    # All run at once and share the cores. With fewer workers, the smallest go first and pass on spare time.
    parts = [instance] if pooled else sorted(_independent_parts(instance), key=lambda part: len(part.cases))
    workers = options.workers or max(len(parts), 1)

    def solve_in_turn(turn: int) -> Solved:
        now, turns_left = time.monotonic(), math.ceil((len(parts) - turn) / workers)
        return solve_part(parts[turn], now + (began + seconds - now) / turns_left)

    pool = ThreadPoolExecutor(workers)
    try:
        futures = [pool.submit(solve_in_turn, turn) for turn in range(len(parts))]
        while wait(futures, timeout=0.25).not_done:
            if options.progress:
                options.progress(min((time.monotonic() - began) / max(seconds, 1e-9), 1.0))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
    solved = [future.result() for future in futures]
    return _combined(method, instance, options, solved, time.monotonic() - began)


def close_enough(objective: float, bound: float, gap: float) -> bool:
    return objective - bound <= gap * abs(objective) + 0.01  # Appointment costs are no more exact than this.


def _independent_parts(instance: Instance) -> list[Instance]:
    """Specialties belong together if they claim the same thing, or if one has a pin in another's block."""
    rulebook = Rulebook(instance.rules)
    sharers = defaultdict(set)
    for block in instance.blocks:
        sharers["block", block.id].add(block.specialty)
        for rule, claim in rulebook.claims(None, block):
            sharers[rule.name, claim.thing].add(block.specialty)
    for case in instance.cases:
        sharers["block", case.pin.block if case.pin else ""].add(case.specialty)
        for rule, claim in rulebook.claims(case):
            sharers[rule.name, claim.thing].add(case.specialty)
    groups = DisjointSet(sorted(set().union(*sharers.values())))
    for (_, name), (first, *others) in sharers.items():
        for other in others if name else ():
            groups.merge(first, other)
    return [
        replace(
            instance,
            blocks=tuple(block for block in instance.blocks if block.specialty in group),
            cases=tuple(case for case in instance.cases if case.specialty in group),
        )
        for group in groups.subsets()
    ]


def _combined(
    method: str, instance: Instance, options: Options, solved: list[Solved], runtime: float
) -> Result:
    place = {block.id: index for index, block in enumerate(instance.blocks)}
    bookings = sorted((b for part in solved for b in part.bookings), key=lambda b: place[b.block])
    objective = float(sum(part.objective for part in solved))
    bound = float(sum(min(part.bound, part.objective) for part in solved))
    status: Status = "time-limit" if any(part.improved for part in solved) else "fallback"
    proven = all(close_enough(part.objective, part.bound, options.gap) for part in solved)
    if proven or close_enough(objective, bound, options.gap):
        status = "optimal"
    result = Result(Plan(method, tuple(bookings)), status, objective, bound, runtime)
    if bound == -math.inf:
        result = replace(result, bound=None)
    if any(part.shortlisted for part in solved):
        gap = "" if result.gap is None else f" Among those, the gap is {result.gap:.2%}."
        note = f"The list is long, so {method} chose among the cases that gain most for each minute.{gap}"
        return replace(
            result, status="feasible" if status == "optimal" else status, bound=None, notes=(note,)
        )
    return result
