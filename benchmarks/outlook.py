"""How often the outlook's 80% ranges hold, 13 weeks on, in closed-loop runs of the weekly job's own code.

    python benchmarks/outlook.py --first-seed 1 --runs 96
    python benchmarks/outlook.py --first-seed 201 --runs 24 --weeks-ahead 6

Each run has a seed and patients of its own, and gets its own outlook. That knows only what a home would: the
list, those who have left it, the bookings and the timetable. The model was tuned on seeds from 1000.
"""

import argparse
import datetime as dt
import pickle
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import astuple, dataclass, replace
from itertools import islice, product
from pathlib import Path

import numpy as np

from esp_ops.config.planning import EmergencySettings, PlanningSettings
from esp_ops.config.settings import Settings
from esp_ops.model.records import CaseRecord
from esp_ops.model.schedule import Entry
from esp_ops.months_ahead.findings import course
from esp_ops.months_ahead.patients import NEVER
from esp_ops.months_ahead.situation import Situation, Variation
from esp_ops.months_ahead.tallies import simulate
from esp_ops.schedule.hospital import Hospital
from esp_ops.study.closed_loop.ahead import LEAD, Booked, turns, weekly_job
from esp_ops.study.closed_loop.demand import FIRST_MONDAY, PRESSURES, SITES, TARGETS, Demand, Pressure, Site

WEEKS, SIMULATIONS = 13, 150
LOADS = {
    "steady": PRESSURES["steady"],
    "overloaded": PRESSURES["overloaded"],
    "behind": Pressure(arrivals=1.0, waited=1.1),
}
TWO_ROOMS = SITES["two-rooms"]
SIZES = {"small": replace(TWO_ROOMS, blocks=TWO_ROOMS.blocks[:4], emergency_rate=0.2), "two-rooms": TWO_ROOMS}
KINDS = list(product(LOADS, (0, 5)))
"""The load, and the weeks for which the home has been in use. Seeds take them in turn."""


@dataclass(frozen=True)
class Run:
    hospital: Hospital
    """Just after the weekly job."""
    patients: list[CaseRecord]
    operated: dict[str, dt.date]


def closed_loop(site: Site, seed: int, weeks_ahead: int) -> Run:
    load, used_for = KINDS[seed % len(KINDS)]
    notice = {"routine": 21} if weeks_ahead > 1 else {}
    settings = Settings.model_construct(
        timezone="UTC",
        planning=PlanningSettings(effort=0.02, weeks_ahead=weeks_ahead, notice=notice),
        emergencies=EmergencySettings(rate=site.emergency_rate),
    )
    planned: list[Hospital] = []

    def job(hospital: Hospital, monday: dt.date) -> Booked:
        booked = weekly_job(hospital, monday)
        planned.append(booked.hospital)
        return booked

    loop = turns(job, settings, site, LOADS[load], seed, short_notice=0.15)
    weeks = list(islice(loop, used_for + WEEKS))
    past: list[Entry] = [
        replace(entry, status="done")
        for week, hospital in zip(weeks[:used_for], planned, strict=False)
        for entry in hospital.entries
        if week.played.operated.get(entry.case.case_id) == entry.block.day
    ]
    seen = planned[used_for]
    # The loop has run the rest of the current week by Thursday's job, so those bookings are already done.
    hospital = replace(weeks[used_for].before, cases=seen.cases, entries=[*past, *seen.entries])
    operated = {id_: day for week in weeks for id_, day in week.played.operated.items()}
    demand, referred = Demand(LOADS[load], seed, site), []
    for monday in (FIRST_MONDAY + dt.timedelta(weeks=week) for week in range(len(weeks) + 2)):
        referred += (case.record for case in demand.referrals(monday - LEAD))
        demand.emergencies(monday)
    assert {record.case_id for record in weeks[-1].referred} <= {record.case_id for record in referred}
    return Run(hospital, referred, operated)


def comparisons(run: Run) -> Iterator[tuple[str, float, float, float, float]]:
    """Each figure's name, what really happened, and the outlook's low, likely and high values."""
    assert run.hospital.now
    today = run.hospital.now.date()
    situation = Situation(run.hospital, run.hospital.referrals(today), today, WEEKS, LEAD.days)
    tallies, end = simulate(situation, Variation(), SIMULATIONS, 0), situation.date(7 * WEEKS - 1)
    for index, name in [*enumerate(situation.specialties), (slice(None), "")]:
        if not name and len(situation.specialties) == 1:
            continue
        own = [p for p in run.patients if name in ("", p.specialty) and p.listed_on <= end]
        listed = np.array([p.listed_on.toordinal() for p in own])
        due = listed + [TARGETS[p.priority] for p in own]
        done = np.array([run.operated.get(p.case_id, dt.date.max).toordinal() for p in own])
        last, waiting = end.toordinal(), done > end.toordinal()
        real = {
            "listed": waiting.sum(),
            "mean_wait_weeks": round((last - listed[waiting]).mean() / 7, 1),
            "operated": ((done >= today.toordinal()) & ~waiting).sum(),
            "overdue": (waiting & (due < last)).sum(),
            "breaches": ((due >= today.toordinal()) & (due < last) & (done > due)).sum(),
        }
        expected = course(tallies, index)
        for figure, value in real.items():
            found = getattr(expected, figure)[-1]
            # A range of 0 to 0 nearly always holds, and would flatter the others.
            where = " (range of 0 to 4 or less)" * (figure in ("overdue", "breaches") and found.high < 5)
            yield f"{figure}{where}" if name else f"hospital: {figure}{where}", value, *astuple(found)
    weeks = np.minimum(np.quantile(tallies.days, (0.1, 0.5, 0.9), axis=0, method="nearest") // 7, WEEKS)
    for case, row, found in zip(situation.patients.cases, situation.patients.waiting, weeks.T, strict=True):
        if row["booked"] == NEVER and found[1] < WEEKS:
            day = run.operated.get(case.id, dt.date.max)
            yield "a patient's week", min((day - situation.monday).days // 7, WEEKS), *found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--runs", type=int, default=96)
    parser.add_argument("--site", choices=SIZES, default="small")
    parser.add_argument("--weeks-ahead", type=int, default=1)
    parser.add_argument("--keep", type=Path, help="A folder that keeps the closed-loop runs, while tuning.")
    options = parser.parse_args()
    found = defaultdict(list)
    for seed in range(options.first_seed, options.first_seed + options.runs):
        kept = options.keep and options.keep / f"{options.site}-{seed}-{options.weeks_ahead}.pickle"
        if kept and kept.exists():
            run = pickle.loads(kept.read_bytes())
        else:
            run = closed_loop(SIZES[options.site], seed, options.weeks_ahead)
            if kept:
                kept.write_bytes(pickle.dumps(run))
        for name, *values in comparisons(run):
            found[name].append(values)
    print(
        f"{'Figure':48}{'Ranges':>7}{'Held':>7}{'Below':>7}{'Above':>7}{'Real':>8}{'Likely':>8}{'Width':>8}"
    )
    for name, rows in sorted(found.items()):
        real, low, likely, high = np.array(rows).T
        shares = ((low <= real) & (real <= high), real < low, real > high)
        print(
            f"{name:48}{len(real):7}{''.join(f'{share.mean():7.0%}' for share in shares)}"
            f"{real.mean():8.1f}{likely.mean():8.1f}{(high - low).mean():8.1f}"
        )


if __name__ == "__main__":
    main()
