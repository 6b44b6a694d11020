"""Kills both jobs at random moments, week after week, and checks that nothing is lost or doubled.

    python -m benchmarks.soak --kills 200 --seed 1

Half the kills are on SQLite and half on PostgreSQL. Each falls at a uniformly random moment of a run's usual
length, and the run that tries to finish the job is usually killed too. A twin hospital that is never killed
says what the result should be.
"""

import argparse
import datetime as dt
import random
import signal
import tempfile
import time
from collections import Counter
from pathlib import Path

from pypdf import PdfReader

from esp_ops.store import audit, bookings, outbox, versions
from esp_ops.workflows.home import Home
from esp_ops.workflows.service.status import status
from tests.support.postgres import Postgres
from tests.support.processes import Process, run
from tests.support.smtp import Smtp
from tests.support.theatre import FIRST_FIT, NURSE, WHEN, Theatre, stocked

WARD = "ward-a@example.org"


def new_home(folder: Path, chosen: dict) -> Home:
    groups = {"ward-a": {"recipients": [WARD], "ward": "Ward A"}}
    Home.create(folder, {"timezone": "Europe/London", "mail.groups": groups, **FIRST_FIT, **chosen})
    return stocked(Home.open(folder, WHEN["run-week"]))


def arrivals(home: Home, job: str, week: int) -> None:
    """Before the weekly job, last week's outcomes and new cases; before the morning job, an emergency."""
    if job == "run-day":
        row = f"E{week}-x,{home.now().date()},150"
        Theatre(home).load("emergencies", f"case_id,date,duration_min\n{row}")
        return
    if done := Theatre(home).booked_once():
        Theatre(home).load("outcomes", "\n".join(["case_id,status", *(f"{case},done" for case in done)]))
    rows = [f"W{week}-{n},Urology,Ward {'AB'[n % 2]},{50 + 10 * n}" for n in range(5)]
    Theatre(home).load("waiting-list", "\n".join(["case_id,specialty,ward,duration_min", *rows]))


def state(home: Home) -> tuple:
    Theatre(home).booked_once()
    with home.db.read() as tx:
        lines = [(e.case.case_id, e.start, e.status) for e in bookings.entries(tx)]
        trail = [(e.action, e.case_id) for e in audit.events(tx)]
        # Not their ids: PostgreSQL skips those that a killed transaction had drawn.
        latest = (versions.latest(tx, kind) for kind in ("week", "day"))
        return lines, trail, [(version.period, version.number) for version in latest if version]


def stage_reached(home: Home, before: tuple, after: tuple) -> str:
    found = state(home)
    assert found in (before, after), "a plan was half saved"
    for path in home.reports.glob("*.pdf"):
        assert PdfReader(path).pages, f"{path} is half written"
    with home.db.read() as tx:
        if found != after:
            return "before the plan was saved"
        if outbox.unrendered(tx):
            return "before the PDFs were written"
        return "before the mail was recorded" if outbox.unfinished(tx, home.now()) else "after the mail"


def kill_until_done(
    home: Home, job: str, after: tuple, seconds: float, kills: int, rng: random.Random
) -> Counter[str]:
    before, stages = state(home), Counter[str]()
    while stages.total() < kills:
        process = Process(home, job)
        time.sleep(rng.uniform(0, seconds))
        code = process.kill().wait()
        if code == 0:
            break
        assert code == -signal.SIGKILL, process.output
        stage = stage_reached(home, before, after)
        stages[stage] += 1
        if stage == "after the mail" or rng.random() < 0.25:  # Or the late stages would get most kills.
            break
    run(home, job)
    assert state(home) == after
    return stages


def soak(folder: Path, database: dict, kills: int, rng: random.Random) -> None:
    stages, week = Counter[str](), 0
    with Smtp() as smtp, Smtp() as twin_smtp:
        smtp.delay = twin_smtp.delay = 0.3  # As a real server might, so that kills fall during mail too.
        home = new_home(folder / "killed", smtp.settings(NURSE) | database)
        twin = new_home(folder / "twin", twin_smtp.settings(NURSE))
        run(twin, "status")
        while stages.total() < kills:
            for job, first in WHEN.items():
                for each in (home, twin):
                    each.fixed_now = first + dt.timedelta(weeks=week)
                    arrivals(each, job, week)
                began = time.monotonic()
                run(twin, job)
                seconds = time.monotonic() - began
                stages += kill_until_done(home, job, state(twin), seconds, kills - stages.total(), rng)
            week += 1

    def lists(server: Smtp) -> list[tuple]:
        return [(*got.recipients, *got.pdfs) for got in server.received]

    distinct = {got.message["Message-ID"] for got in smtp.received}
    assert list(dict.fromkeys(lists(smtp))) == lists(twin_smtp), "a message was lost or out of order"
    assert len(distinct) == len(twin_smtp.received), "a repeat had a new Message-ID"
    assert sorted(p.name for p in home.reports.iterdir()) == sorted(p.name for p in twin.reports.iterdir())
    assert status(home).exit_code == 0
    print(f"{'PostgreSQL' if database else 'SQLite'}: {stages.total()} kills in {2 * week} jobs")
    for stage, count in stages.most_common():
        print(f"  {count:4} {stage}")
    print(f"  {len(distinct)} messages, none lost, {len(smtp.received) - len(distinct)} repeated", flush=True)
    home.db.close()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    rng = random.Random(options.seed)
    with Postgres() as server, tempfile.TemporaryDirectory() as folder:
        soak(Path(folder, "sqlite"), {}, options.kills // 2, rng)
        soak(Path(folder, "pg"), {"database_url": server.new_database()}, (options.kills + 1) // 2, rng)


if __name__ == "__main__":
    main()
