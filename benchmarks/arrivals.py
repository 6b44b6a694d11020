"""The demo hospital with emergencies that arrive through the day, beside plans that ignore that.

python benchmarks/arrivals.py [FIRST_SEED]

Seeds below 100 were used in development. Each seed plans one week in each way, and all three plans then meet
the same 200 drawn weeks.
"""

import datetime as dt
import sys
import tempfile
from collections import Counter, defaultdict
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
    """From what ran, counts the emergencies with another specialty's surgeon, a busy one, or none."""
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


def weekly_figures(instance, plan, sample, outcomes):
    """A value of each for each week."""
    run, influx = priced(instance, plan, outcomes.tallies), sample.influx
    latest = influx.days * MINUTES_PER_DAY + influx.records["latest"]
    missed = ~(outcomes.fates["start"] <= latest) & (latest < max(block.ends for block in instance.blocks))
    return {
        "electives cancelled": run.cancelled,
        "deadlines missed": np.bincount(influx.weeks[missed], minlength=WEEKS),
        "electives operated": run.operated,
        "their minutes": run.minutes_operated,
        "overtime minutes": run.overtime_minutes,
        "total cost": run.total,
    }


def main(first_seed):
    instance, wrong, gaps, hopeless = demo_week(), 0, [], Counter()
    weeks, waits = defaultdict(lambda: defaultdict(list)), defaultdict(lambda: defaultdict(list))
    classes, opens = instance.emergencies.arrivals.classes, min(block.opens for block in instance.blocks)
    for seed in range(first_seed, first_seed + PLANS):
        sample = Sample(instance, WEEKS, seed)
        hopeless.update(
            classes[n].name for n in sample.influx.urgency[sample.influx.records["latest"] < opens]
        )
        for name, belief in beliefs(instance).items():
            believed = replace(instance, emergencies=belief)
            plan = publishable(believed, solve(believed, "search", Options(seed=seed)).plan)
            outcomes = sample.outcomes(plan, GREEDY)
            for figure, values in weekly_figures(instance, plan, sample, outcomes).items():
                weeks[name][figure].extend(values)
            for urgency, got in sample.influx.waits(outcomes.fates).items():
                waits[name][urgency].append(got)
            if name == "ours":
                wrong += wrong_teams(instance, plan, sample, outcomes)
                gaps.append(calibration(instance, plan, seed))

    print(f"Means of {PLANS * WEEKS:,} weeks. In brackets, the difference from ours and its 95% interval.")
    for name, figures in weeks.items():
        print(name)
        for figure, values in figures.items():
            more = summarise(np.subtract(values, weeks["ours"][figure], dtype=float))
            versus = f"({more.mean:+.2f} ± {more.high - more.mean:.2f})" * (name != "ours")
            print(f"  {figure:<20}{np.mean(values):10,.2f} {versus}")
        for urgency, parts in waits[name].items():
            got = Waits.pooled(parts)
            print(
                f"  {urgency:<20}{got.in_time:10.1%} of {got.count:,} in time, {got.minutes.mean():.0f} min "
                f"mean wait; {hopeless[urgency] / got.count:.1%} fell due while no theatre was open"
            )
    print(f"Emergencies with a wrong team, or none: {wrong}")
    cancel, overrun = np.max(gaps, axis=0)
    print(f"Worst stated chance: {cancel:.1f} points out for a cancellation, {overrun:.1f} for an overrun")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 100)
