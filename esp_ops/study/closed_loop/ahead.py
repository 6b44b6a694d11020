"""The closed loop for a hospital that books weeks ahead: dates that were told are carried from run to run."""

import datetime as dt
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from esp_ops.config.settings import Settings
from esp_ops.model.instance import Instance
from esp_ops.model.plan import Plan
from esp_ops.model.records import CaseRecord
from esp_ops.model.referrals import Departure
from esp_ops.model.schedule import Entry, ListedCase
from esp_ops.schedule.calendar import DAY
from esp_ops.schedule.horizon import Horizon
from esp_ops.schedule.hospital import Hospital
from esp_ops.schedule.week_plan import plan_week, solver_options, week_horizon
from esp_ops.schedule.weeks_ahead import WEEK, as_booked, week_by_week
from esp_ops.study.closed_loop.demand import FIRST_MONDAY, Demand, Pressure, Site
from esp_ops.study.played_week import PlayedWeek, play

LEAD = 4 * DAY
"""The weekly job runs on the Thursday before its first week."""


@dataclass(frozen=True)
class Booked:
    """What a rule has decided: the hospital with all its bookings, and the coming week as it is to be run."""

    hospital: Hospital
    horizon: Horizon
    instance: Instance
    plan: Plan


BookingRule = Callable[[Hospital, dt.date], Booked]
"""Is given the hospital at the moment of the run, and the coming Monday."""


@dataclass(frozen=True)
class Turn:
    """One week of the loop."""

    monday: dt.date
    before: Hospital
    """As the job found it."""
    referred: list[CaseRecord]
    played: PlayedWeek
    notice: dict[str, int]
    """For each case that was operated on, how many days before that its patient was told the date."""


def weekly_job(hospital: Hospital, monday: dt.date) -> Booked:
    planning = hospital.settings.planning
    options = solver_options(planning)
    whole = plan_week(week_horizon(hospital, monday, hospital.now, weeks=planning.weeks_ahead), options)
    coming = next(week_by_week(whole, options))
    return Booked(as_booked(whole), coming.problem.horizon, coming.booked_instance(), coming.plan)


def turns(
    rule: BookingRule,
    settings: Settings,
    site: Site,
    pressure: Pressure,
    seed: int,
    short_notice: float = 0.0,
) -> Iterator[Turn]:
    """Week after week, without end. A share of the patients will come at `short_notice`."""
    demand, willing = Demand(pressure, seed, site), np.random.default_rng([seed, 1])
    cases: list[ListedCase] = []
    entries: list[Entry] = []
    departed: list[Departure] = []
    told: dict[str, tuple[dt.date, dt.date]] = {}
    monday = FIRST_MONDAY
    while True:
        today = monday - LEAD
        referred = [
            replace(case.record, short_notice=bool(willing.random() < short_notice))
            for case in demand.referrals(today)
        ]
        before = Hospital(
            settings=settings,
            cases=cases
            + [ListedCase(record=record, state="waiting", first_seen=today) for record in referred],
            blocks=site.blocks,
            entries=entries,
            departed=departed,
            now=dt.datetime.combine(today, dt.time(14), settings.zone),
        )
        booked = rule(before, monday)
        for entry in booked.hospital.entries:
            if told.get(entry.case.case_id, (None,))[0] != entry.block.day:
                told[entry.case.case_id] = entry.block.day, today
        played = play(
            booked.horizon, booked.instance, booked.plan, demand.emergencies(monday), demand.minutes
        )
        entries = [entry for entry in booked.hospital.entries if entry.block.day >= monday + WEEK]
        later = {entry.case.case_id for entry in entries}
        cases = [replace(c, state="booked" if c.id in later else "waiting") for c in played.waiting]
        done = [(before.case_by_id[id_], day) for id_, day in played.operated.items()]
        departed = departed + [Departure(case.record, case.first_seen, day) for case, day in done]
        # One whom the morning policy has moved to another day was told only then.
        notice = {c.id: (day - told[c.id][1]).days * (day == told[c.id][0]) for c, day in done}
        yield Turn(monday, before, referred, played, notice)
        monday += WEEK
