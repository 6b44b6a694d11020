"""What to expect of a plan: likely times, and the chances of cancellation and overrun."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import count

import numpy as np

from esp_ops.model.day import DayPlan, DayState, Policy, Slot
from esp_ops.model.forecast import BlockForecast, CaseForecast, Forecast
from esp_ops.model.instance import Block, Instance
from esp_ops.model.plan import Booking, Plan
from esp_ops.online.influx import Influx
from esp_ops.online.layout import Layout
from esp_ops.online.morning import plan_day
from esp_ops.online.simulator import Sample, batches, check_draws
from esp_ops.online.state import EPSILON, Floats, Records
from esp_ops.online.tails import duration_beyond
from esp_ops.online.underway import catch_up
from esp_ops.online.weeks import run
from esp_ops.workers import cores


def forecast(
    instance: Instance,
    plan: Plan,
    policy: Policy,
    seed: int = 0,
    state: DayState | None = None,
    scenarios: int | None = None,
    retimed: Mapping[str, float] | None = None,
    day: DayPlan | None = None,
) -> Forecast:
    """For the whole week; or, given a `state`, for the list that `plan_day` makes of the same arguments.

    A day's forecast holds that day's blocks and every case in its slots. Emergencies stay where printed,
    and more arrive if the instance says at which hours they do. `retimed` gives the electives' printed times,
    where these differ from the plan's, and `day` is that list if it has been made already.
    """
    if scenarios is None:  # Fewer where each is slow.
        scenarios = 200 if policy.name == "lookahead" else 8000 if len(instance.blocks) <= 64 else 2000
    check_draws(scenarios, seed)
    if state is not None:
        slots = (day or plan_day(instance, plan, state, policy, seed)).slots
        return _forecast_day(instance, plan, state, slots, policy, seed, scenarios, retimed or {})
    return _forecast_week(instance, plan, policy, seed, scenarios)


def _forecast_week(instance: Instance, plan: Plan, policy: Policy, seed: int, scenarios: int) -> Forecast:
    layout, ids = Layout(instance), [booking.case for booking in plan.bookings]
    week = layout.week(plan.bookings)
    starts, durations = (np.empty((scenarios, len(ids)), order="F") for _ in range(2))
    finishes, inside = (np.empty((scenarios, len(layout.blocks)), order="F") for _ in range(2))

    def play(batch: int, weeks: range) -> None:
        """Each batch has its own draws and its own rows, so the order is no matter."""
        sample, rows = Sample(instance, len(weeks), seed, batch, layout), slice(weeks.start, weeks.stop)
        played = sample.outcomes(plan, policy, week)
        starts[rows], finishes[rows], inside[rows] = played.starts, played.finishes, played.inside
        durations[rows] = sample.durations(ids)

    with ThreadPoolExecutor(cores()) as pool:
        list(pool.map(play, count(), batches(scenarios)))
    return Forecast(
        dict(_cases(instance, plan.bookings, starts, durations)),
        dict(_blocks(enumerate(layout.blocks), finishes, inside)),
    )


def _forecast_day(
    instance: Instance,
    plan: Plan,
    state: DayState,
    slots: Sequence[Slot],
    policy: Policy,
    seed: int,
    scenarios: int,
    retimed: Mapping[str, float],
) -> Forecast:
    teams = {slot.case: slot.team for slot in slots}
    layout = Layout(instance, [replace(e, team=teams.get(e.id, "")) for e in state.emergencies])
    told = {booking.case: retimed.get(booking.case, booking.start) for booking in plan.bookings}
    rows = layout.electives_first(_as_bookings(slots, told, instance.rules.turnover))
    week = layout.week(rows)
    ids = [booking.case for booking in rows]
    row_of = {id_: row for row, id_ in enumerate(ids)}
    awaited = {layout.room_of[slot.block] for slot in slots}
    expected, elapsed = catch_up(week, ids, [row_of[slot.case] for slot in slots], state, awaited)
    durations = _draw(week.cases, expected, elapsed, scenarios, seed)
    rest_of_day = state.day, 0.0 if state.now is None else state.now
    influx = Influx(layout, scenarios, np.random.default_rng([seed, 1]), rest_of_day)
    outcomes, _ = run(week, influx.meeting(week, durations), policy, seed, range(state.day, state.day + 1))
    blocks = [(r, block) for r, block in enumerate(layout.blocks) if block.day == state.day]
    return Forecast(
        dict(_cases(instance, rows, outcomes.starts, durations)),
        dict(_blocks(blocks, outcomes.finishes, outcomes.inside)),
    )


def _as_bookings(slots: Sequence[Slot], told: Mapping[str, float], turnover: float) -> Iterator[Booking]:
    """An elective keeps its time. An emergency follows on, unless it was waiting for something else."""
    free: dict[str, float] = {}
    for slot in slots:
        follows_on = slot.start <= free.get(slot.block, 0.0) + EPSILON
        yield Booking(slot.case, slot.block, told.get(slot.case, 0.0 if follows_on else slot.start))
        free[slot.block] = slot.end + turnover


def _draw(cases: Records, expected: Floats, elapsed: Floats, scenarios: int, seed: int) -> Floats:
    normals = np.random.default_rng(seed).standard_normal((scenarios, len(cases)))
    durations = np.where(cases["started"], expected, np.exp(cases["mu"] + cases["sigma"] * normals))
    for running in np.flatnonzero(~np.isnan(elapsed)):
        known = cases["mu"][running], cases["sigma"][running], elapsed[running]
        durations[:, running] = [duration_beyond(*known, normal) for normal in normals[:, running]]
    return durations


def _cases(
    instance: Instance, bookings: Sequence[Booking], starts: Floats, durations: Floats
) -> Iterator[tuple[str, CaseForecast]]:
    for booking, start, duration in zip(bookings, starts.T, durations.T, strict=True):
        ran = ~np.isnan(start)
        cancel_chance = float(1 - ran.mean())
        if ran.any():
            start, duration = start[ran] - instance.block_by_id[booking.block].opens, duration[ran]
        else:
            start = np.full(len(start), booking.start)
        likely_start, likely_finish = np.quantile([start, start + duration], (0.1, 0.9), axis=1).T.tolist()
        yield booking.case, CaseForecast(tuple(likely_start), tuple(likely_finish), cancel_chance)


def _blocks(
    blocks: Iterable[tuple[int, Block]], finishes: Floats, inside: Floats
) -> Iterator[tuple[str, BlockForecast]]:
    for r, block in blocks:
        overtime = np.maximum(finishes[:, r] - block.opens - block.minutes, 0.0)
        utilisation = float(inside[:, r].mean()) / block.minutes
        yield block.id, BlockForecast(float(np.mean(overtime > EPSILON)), float(overtime.mean()), utilisation)
