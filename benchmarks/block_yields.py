"""How near the outlook's formula for a block's work comes to what the planner gets through.

    python benchmarks/block_yields.py

Each seed makes a hospital of one specialty, with its own blocks, cases, emergencies and settings, and always
four weeks' work waiting. The formula was fitted on seeds 1000 to 1139.
"""

import argparse
import datetime as dt

import numpy as np

from esp_ops.config.planning import CostSettings, EmergencySettings, PlanningSettings, RuleSettings
from esp_ops.config.settings import Settings
from esp_ops.model.durations import PAPER_EMERGENCY, Duration, Moments
from esp_ops.model.records import BlockRecord, CaseRecord
from esp_ops.model.sampling import draw_lognormals
from esp_ops.model.schedule import ListedCase
from esp_ops.months_ahead.yields import Mix, block_yield, emergency_shares
from esp_ops.schedule.hospital import Hospital
from esp_ops.schedule.week_plan import plan_week, solver_options, week_horizon
from esp_ops.study.closed_loop.demand import FIRST_MONDAY
from esp_ops.study.played_week import play

WEEKS, DAYS = 7, 3


def error(seed: int) -> tuple[float, float]:
    """By what share the formula is out, and by what share the block's length would be."""
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    length, rooms, mean = pick(210, 240, 480, 480, 600), pick(1, 2, 4), pick(45, 75, 100, 140)
    group, turnover, reserved = Moments(mean, mean * pick(0.4, 0.55, 0.7)), pick(0, 10, 20), pick(0, 0, 0, 1)
    rate = pick(2, 4, 6) if reserved else rooms * pick(0, 0.1, 0.3, 0.6)
    settings = Settings.model_construct(
        timezone="UTC",
        planning=PlanningSettings(price=pick(0.3, 0.5, 0.5, 0.5, 0.8, 1.2), effort=0.03),
        costs=CostSettings(preset=pick(*["cs4"] * 4, "cs1", "cs2", "cs3", "cs5", "cs6")),
        rules=RuleSettings(turnover=turnover, max_overrun=pick(60, 60, 60, 60, 0, 20, 120)),
        emergencies=EmergencySettings(rate=[rate] * DAYS + [0] * (7 - DAYS)),
    )
    blocks = [
        BlockRecord(
            block_id=f"{day}-{room}",
            specialty="Surgery",
            weekday=day,
            start=dt.time(8),
            end=dt.time(16) if room == rooms else dt.time(8 + length // 60, length % 60),
            room=str(room),
            emergency_only=room == rooms,
        )
        for day in range(DAYS)
        for room in range(rooms + reserved)
    ]
    real: dict[str, float] = {}

    def drawn(moments: Moments, count: int, **fields) -> list[CaseRecord]:
        records = []
        for one in map(Duration, *(x.tolist() for x in draw_lognormals(moments, rng, count))):
            if one.mean < 0.9 * length:
                real[id_ := str(len(real))] = rng.lognormal(one.mu, one.sigma)
                records.append(CaseRecord(case_id=id_, duration_min=one.mean, duration_sd=one.sd, **fields))
        return records

    waiting, referred, work = [], [], []
    for monday in (FIRST_MONDAY + dt.timedelta(weeks=week) for week in range(WEEKS)):
        while sum(case.record.duration_min + turnover for case in waiting) < 4 * DAYS * rooms * length:
            day = monday - dt.timedelta(int(rng.integers(1, 8 if work else 29)))
            referred += (new := drawn(group, 2, specialty="Surgery", priority="soon", listed_on=day))
            waiting += (ListedCase(record=record, state="waiting", first_seen=day) for record in new)
        hospital = Hospital(settings=settings, cases=waiting, blocks=blocks)
        week = plan_week(week_horizon(hospital, monday), solver_options(settings.planning))
        days = (monday + dt.timedelta(day) for day in range(DAYS))
        came = [
            e for day in days for e in drawn(PAPER_EMERGENCY, rng.poisson(rate), kind="emergency", date=day)
        ]
        played = play(week.problem.horizon, week.problem.instance, week.plan, came, real)
        work.append(sum(hospital.case_by_id[id_].record.duration_min + turnover for id_ in played.operated))
        waiting = list(played.waiting)

    means, sds = np.array([(record.duration_min, record.duration_sd) for record in referred]).T
    share = emergency_shares(
        hospital.emergencies, turnover, np.array([rooms * length]), np.array([480 * reserved])
    )
    mix, each = Mix(means.mean() + turnover, np.sqrt((sds**2).mean())), np.mean(work[1:]) / DAYS / rooms
    return block_yield(np.array(length), share[0], mix, settings) / each - 1, (length + turnover) / each - 1


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--hospitals", type=int, default=30)
    errors = np.array([error(seed) for seed in range(1, parser.parse_args().hospitals + 1)])
    for name, own in zip(("The formula", "The block's length"), errors.T, strict=True):
        half, most = np.quantile(abs(own), (0.5, 0.8))
        print(f"{name}: {own.mean():+.1%} on average; half within {half:.1%}, four in five within {most:.1%}")
