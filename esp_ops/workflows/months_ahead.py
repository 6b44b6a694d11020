"""A home's outlook, its headline for the weekly report, and a patient's likely dates. Nothing is saved."""

import datetime as dt
import logging
from collections.abc import Callable

import numpy as np

from esp_ops.config.operations import parse_when
from esp_ops.model.errors import InputError
from esp_ops.model.referrals import Referrals
from esp_ops.months_ahead import sentences
from esp_ops.months_ahead.changes import WhatIf
from esp_ops.months_ahead.figures import Outlook
from esp_ops.months_ahead.findings import find
from esp_ops.months_ahead.patients import NEVER
from esp_ops.months_ahead.situation import Situation, Variation
from esp_ops.months_ahead.tallies import affordable, simulate
from esp_ops.schedule.hospital import Hospital
from esp_ops.store.database import Transaction
from esp_ops.store.failures import DriverError
from esp_ops.workflows.home import Home
from esp_ops.workflows.service.job_times import load_jobs

log = logging.getLogger(__name__)

WEEKS, FEWEST_WEEKS, MOST_WEEKS = 26, 8, 52
_PATIENT_RUNS = 60
_THURSDAY = 3


def outlook(
    home: Home,
    change: WhatIf | None = None,
    weeks: int = WEEKS,
    progress: Callable[[str, float], None] = lambda step, share: None,
) -> Outlook:
    if not FEWEST_WEEKS <= weeks <= MOST_WEEKS:
        raise InputError(f"an outlook covers {FEWEST_WEEKS} to {MOST_WEEKS} weeks, not {weeks}")
    with home.db.read() as tx:
        situation = _read(tx, home, weeks)
    if not (situation.patients.cases or situation.referrals.streams):
        raise InputError("there is no waiting list to look ahead from. Import one first.")
    return find(situation, change or WhatIf(), home.settings.planning.seed, progress)


def headline(tx: Transaction, home: Home) -> str:
    """From one run in which everything goes as expected, with the bookings as `tx` has left them.

    It is empty if there is no list or no timetable, or if anything goes wrong: the week's list matters more.
    Only a failure of the database is raised, since the list couldn't then be saved either.
    """
    try:
        situation = _read(tx, home, WEEKS)
        if not (situation.patients.cases and situation.sessions.blocks):
            return ""
        return sentences.headline(situation, simulate(situation, Variation(), 1, None))
    except DriverError:
        raise
    except Exception as error:  # Its text might quote a patient's row.
        log.warning("The week has no outlook (%s). `esp-ops outlook` shows why.", type(error).__name__)
        return ""


def likely_dates(hospital: Hospital, case_id: str, today: dt.date) -> str:
    """For an elective that is waiting. It looks a year ahead if half a year doesn't settle the matter."""
    referrals = hospital.referrals(today)
    for weeks in (WEEKS, MOST_WEEKS):
        situation = _situation(hospital, referrals, today, weeks)
        index = [case.id for case in situation.patients.cases].index(case_id)
        if reason := sentences.no_date(situation, index):
            return reason
        runs = affordable(situation, _PATIENT_RUNS)
        days = simulate(situation, Variation(), runs, hospital.settings.planning.seed).days[:, index]
        if np.mean(days == NEVER) < 0.1:
            break
    return sentences.likely_dates(situation, index, days)


def _read(tx: Transaction, home: Home, weeks: int) -> Situation:
    today = home.now().date()
    hospital = Hospital.read(tx, home.settings, today, departed=True)
    return _situation(hospital, hospital.referrals(today), today, weeks)


def _situation(hospital: Hospital, referrals: Referrals, today: dt.date, weeks: int) -> Situation:
    settings = hospital.settings
    (job,) = (job for job in load_jobs(settings) if job.command == "run-week")
    weekday = max(
        (day for text in job.when if text != "never" for day in parse_when(text)[0]), default=_THURSDAY
    )
    return Situation(hospital, referrals, today, weeks, lead=7 - weekday)
