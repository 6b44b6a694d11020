"""Breaks both jobs, week after week, and checks that nothing is lost or doubled.

    python -m benchmarks.soak --faults 1000 --seed 1

Half the faults are on SQLite and half on PostgreSQL. Each is a kill, or an outage of our database, the
hospital's or the mail server, that begins at a random step of a job and lasts until its process ends. One
that the job never runs into isn't counted. After several, the job is left to finish.
"""

import argparse
import json
import multiprocessing
import random
import signal
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import psycopg

from benchmarks.soak_faults import BEFORE, MAILING, PHASES, QUERY, SAVING, WRITING_BACK, Stop
from benchmarks.soak_hospital import Hospital
from esp_ops.workflows.service.status import status
from tests.support.postgres import Postgres
from tests.support.processes import Process, run
from tests.support.smtp import Smtp
from tests.support.theatre import WHEN

KILL, STORE, SOURCE, MAIL = FAULTS = ("kill", "store outage", "source outage", "mail outage")
_CHANCES = {
    BEFORE: {KILL: 3, STORE: 2, SOURCE: 2},
    SAVING: {KILL: 3, STORE: 2},
    MAILING: {KILL: 3, STORE: 2, MAIL: 2},
    WRITING_BACK: {KILL: 2, STORE: 1, SOURCE: 2},
}
"""How often each fault is chosen in each phase."""
_MOST = {BEFORE: 10, SAVING: 10, MAILING: 5, WRITING_BACK: 8}
"""The most faults that one job gets in each phase."""


class Soak:
    def __init__(
        self, folder: Path, server: Postgres, on_postgres: bool, smtp: Smtp, rng: random.Random
    ) -> None:
        self._server, self._smtp, self._rng, self._record = server, smtp, rng, folder / "record.json"
        self._store = server.new_database() if on_postgres else ""
        chosen = {"database_url": self._store} if on_postgres else {}
        self.hospital = Hospital(folder / "home", chosen, server.new_database(), smtp, rng)
        self.faults = Counter[tuple[str, str]]()
        self.jobs = 0
        self._steps: dict[str, dict[str, dict[str, int]]] = {}
        """For each job and phase, the steps of each sort that an undisturbed run took."""

    def run(self, faults: int) -> None:
        week, home = 0, self.hospital.home
        while self.faults.total() < faults:
            for job in WHEN:
                self.hospital.prepare(job, week)
                if week < 2:  # The second week is the first with outcomes, and so like the rest.
                    run(home, job, fault=Stop(self._record))
                    self._steps[job] = json.loads(self._record.read_text())["steps"]
                else:
                    self._harass(job, faults)
                    run(home, job)
                self.hospital.check_agreed()
                self.jobs += 1
            week += 1
            print(f"Week {week}: {self.faults.total()} of {faults} faults", file=sys.stderr)
        assert status(home).exit_code == 0, status(home).lines()

    def _harass(self, job: str, faults: int) -> None:
        for phase in PHASES:
            for _ in range(self._rng.randint(0, _MOST[phase])):
                (fault,) = self._rng.choices(list(_CHANCES[phase]), list(_CHANCES[phase].values()))
                if self.faults.total() == faults or not self._inject(job, phase, fault):
                    return
                self.hospital.check_whole()

    def _inject(self, job: str, phase: str, fault: str) -> bool:
        """Returns False if the job got through."""
        steps = self._steps[job][phase]
        # By sort first, or the few moments around a commit would hardly ever be hit.
        sort = self._rng.choice([*steps, "statement"])
        if (phase, fault) == (BEFORE, SOURCE):  # Any later, it would only be felt in the write-back.
            sort = QUERY
        action = "kill" if fault == KILL else "pause"
        self._record.unlink(missing_ok=True)
        stop = Stop(self._record, phase, sort, self._rng.randint(1, steps[sort]), action)
        process = Process(self.hospital.home, job, fault=stop)
        if fault != KILL and process.pauses():
            with self._outage(fault):
                code = process.resume().wait()
            assert code in (0, 1, 75) and "Error: unexpected" not in process.output, process.output
        else:
            code = process.wait()
            assert code in (0, -signal.SIGKILL), process.output
        if code:
            self.faults[json.loads(self._record.read_text())["phase"], fault] += 1
        return code != 0

    @contextmanager
    def _outage(self, fault: str) -> Iterator[None]:
        if fault == MAIL:
            self._smtp.down, self._smtp.data_reply = True, "421 Shutting down"
            yield
            self._smtp.down, self._smtp.data_reply = False, "250 OK"
        elif fault == STORE and not self._store:
            file = self.hospital.home.db.file
            away = file.rename(file.with_name("away"))
            yield
            assert not file.exists(), "an empty database was made in place of the lost one"
            away.rename(file)
        else:
            with self._shut(self._store if fault == STORE else self.hospital.pas.url):
                yield

    @contextmanager
    def _shut(self, url: str) -> Iterator[None]:
        """Cuts each connection to the database but the clerk's, and refuses new ones."""
        server, _, name = url.rpartition("/")
        with psycopg.connect(f"{server}/postgres", autocommit=True) as admin:
            admin.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS false")
            admin.execute(
                "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity"
                " WHERE datname = %s AND pid <> %s",
                (name, self.hospital.pas.sql("SELECT pg_backend_pid()")[0][0]),
            )
            yield
            admin.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS true")

    def summary(self) -> Iterator[str]:
        store = "PostgreSQL" if self._store else "SQLite"
        yield f"{store}: {self.faults.total()} faults in {self.jobs} jobs"
        yield f"  {'':32}{''.join(f'{fault:>15}' for fault in FAULTS)}"
        for phase in PHASES:
            yield f"  {phase:32}{''.join(f'{self.faults[phase, fault]:15}' for fault in FAULTS)}"
        changes = sum(n for (action, _), n in self.hospital.clerks_changes.items() if action != "pin")
        yield f"  {self.hospital.referred} cases; {changes} changes by the clerk, each followed once"
        yield "  {} lists mailed, {} repeats".format(*self.hospital.count_messages())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--faults", "--kills", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    # Each job's process imports this script again, so what that needs is loaded before they are forked.
    needed = [name for name in sys.modules if name.startswith(("benchmarks.soak_", "tests.", "esp_ops."))]
    multiprocessing.set_forkserver_preload(["tests.support.warm_up", *needed])
    rng = random.Random(options.seed)
    with Postgres() as server:
        for on_postgres in (False, True):
            with tempfile.TemporaryDirectory() as folder, Smtp() as smtp:
                soak = Soak(Path(folder), server, on_postgres, smtp, rng)
                soak.run((options.faults + on_postgres) // 2)
                print("\n".join(soak.summary()), flush=True)
                soak.hospital.home.db.close()


if __name__ == "__main__":
    main()
