"""The demo hospital with emergencies that arrive through the day, beside plans that ignore that.

python benchmarks/arrivals.py [FIRST_SEED]

Seeds below 100 were used in development. Each seed plans one week in each way, and all three plans then meet
the same 200 drawn weeks.
"""

import datetime as dt
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from esp_ops.model.arrivals import Arrivals, Rota
from esp_ops.model.day import GREEDY
from esp_ops.model.instance import MINUTES_PER_DAY
from esp_ops.online.forecast import forecast
from esp_ops.online.influx import Waits
from esp_ops.online.simulator import Sample, priced, summarise
from esp_ops.planning import Options, solve
from esp_ops.schedule.hospital import Hospital
from esp_ops.schedule.ready_times import publishable
from esp_ops.schedule.week_plan import week_horizon
from esp_ops.schedule.week_problem import week_problem
from esp_ops.workflows import demo
from esp_ops.workflows.home import Home

PLANS, WEEKS, CALIBRATION_WEEKS = 5, 200, 20_000
NOW = dt.datetime(2027, 1, 7, 14)


def demo_week():
    with tempfile.TemporaryDirectory() as folder:
        Home.create(Path(folder), demo.SETTINGS | {"timezone": "Europe/London"})
        home = Home.open(Path(folder), NOW)
        monday = demo.fill(home)
        with home.db.read() as tx:
            hospital = Hospital.read(tx, home.settings, monday)
        home.db.close()
    return week_problem(week_horizon(hospital, monday), Options()).instance


def beliefs(instance):
    """What each way of planning takes the emergencies to be."""
    model = instance.emergencies
    at_dawn = replace(model, arrivals=Arrivals(), rota=Rota())
    hours = model.arrivals.by_hour
    overnight = (sum(hours[:8]) + sum(hours[18:])) / sum(hours)
    rates = tuple(overnight * rate for rate in model.day_rates)
    return {
        "ours": model,
        "all known at dawn": at_dawn,
        "only the night's": replace(at_dawn, rate=overnight * model.rate, day_rates=rates),
    }


def wrong_teams(instance, plan, sample, outcomes):
    """Counts, from what ran, the emergencies with another specialty's surgeon, with none, or with a busy one."""
    influx, fates, blocks = sample.influx, outcomes.fates, sample.layout.blocks
    surgeons, specialties = sample.layout.surgeons(), list(instance.emergencies.arrivals.specialties)
    posts = {(duty.surgeon, duty.specialty) for duty in instance.emergencies.rota.on_call}
    posts |= {(block.surgeon, block.specialty) for block in blocks}
    listed = [instance.block_by_id[booking.block] for booking in plan.bookings]
    starts = outcomes.starts + [block.day * MINUTES_PER_DAY for block in listed]
    ends = starts + sample.durations([booking.case for booking in plan.bookings])
    whose, wrong = np.array([block.surgeon for block in listed]), 0
    for index in np.flatnonzero(~np.isnan(fates["start"])):
        fate, week = fates[index], influx.weeks[index]
        surgeon = surgeons.get(fate["team"])
        others = fates[(influx.weeks == week) & (fates["team"] == fate["team"])]
        busy = [*zip(starts[week, whose == surgeon], ends[week, whose == surgeon], strict=True)]
        busy += others[["start", "end"]].tolist()
        at_once = sum(start < fate["end"] - 1e-6 and fate["start"] < end - 1e-6 for start, end in busy)
        wrong += (surgeon, specialties[influx.specialty[index]]) not in posts or at_once > 1
    return wrong


def calibration(instance, plan, seed):
    """The worst gaps, in points, between the chances that the PDF states and what other weeks show."""
    stated, sample = forecast(instance, plan, GREEDY, seed), Sample(instance, CALIBRATION_WEEKS, seed + 1000)
    outcomes = sample.outcomes(plan, GREEDY)
    cancelled = np.isnan(outcomes.starts).mean(axis=0)
    blocks = sample.layout.blocks
    overran = (outcomes.finishes > [block.opens + block.minutes + 1e-6 for block in blocks]).mean(axis=0)
    return (
        100 * np.abs(cancelled - [stated.cases[b.case].cancel_chance for b in plan.bookings]).max(),
        100 * np.abs(overran - [stated.blocks[block.id].overrun_chance for block in blocks]).max(),
    )


def main(first_seed):
    instance, runs, wrong, gaps = demo_week(), {}, 0, []
    for seed in range(first_seed, first_seed + PLANS):
        sample = Sample(instance, WEEKS, seed)
        for name, belief in beliefs(instance).items():
            believed = replace(instance, emergencies=belief)
            plan = publishable(believed, solve(believed, "search", Options(seed=seed)).plan)
            outcomes = sample.outcomes(plan, GREEDY)
            waits = sample.influx.waits(outcomes.fates)
            runs.setdefault(name, []).append(priced(instance, plan, outcomes.tallies, waits))
            if name == "ours":
                wrong += wrong_teams(instance, plan, sample, outcomes)
                gaps.append(calibration(instance, plan, seed))

    def column(name, figure):
        return np.concatenate([getattr(run, figure) for run in runs[name]])

    print(
        f"{PLANS * WEEKS:,} weeks. Means a week; in brackets, the difference from ours and its 95% interval."
    )
    for name, simulations in runs.items():
        print(name)
        for figure in ("cancelled", "moved", "operated", "minutes_operated", "overtime_minutes", "total"):
            more = summarise(column(name, figure) - column("ours", figure))
            versus = f"({more.mean:+.2f} ± {more.high - more.mean:.2f})" * (name != "ours")
            print(f"  {figure:<18}{column(name, figure).mean():10,.2f} {versus}")
        for urgency in simulations[0].by_class:
            got = Waits.pooled([simulation.by_class[urgency] for simulation in simulations]).figures()
            print(
                f"  {urgency:<18}{got['in_time']:10.1%} of {got['count']:,} in time, waiting {got['mean_wait']:.0f} min"
            )
    print(f"Emergencies with a wrong team, or none: {wrong}")
    cancel, overrun = np.max(gaps, axis=0)
    print(f"Worst stated chance: {cancel:.1f} points out for a cancellation, {overrun:.1f} for an overrun")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 100)
