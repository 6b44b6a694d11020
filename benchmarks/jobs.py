"""Times the whole weekly job and the first demo, beside another release if one is named.

    python benchmarks/jobs.py [ROW ...] [--against OTHER/.venv/bin/python] [--repeats 2] [--keep FOLDER]

The rows are first, demo, groups and large. Each run is a new process on a new copy of a home, and mails its
PDFs to a server on loopback. The other release makes the hospital, and this one upgrades a copy beforehand.
Memory is the peak of the summed PSS of the process and its children, so this needs Linux.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

sys.path.insert(0, str(Path(__file__).parents[1]))

NOW = "2027-01-07T14:00"
ROWS = ("first", "demo", "groups", "large")
GROUPS = {
    "theatres": {},
    "orthopaedics": {"specialty": "Orthopaedics"},
    "urology": {"specialty": "Urology"},
    "theatre-1": {"room": "Theatre 1"},
    "theatre-2": {"room": "Theatre 2"},
    "ward-a": {"ward": "Ward A"},
}
BUILD = """
import datetime as dt, json, sys
from pathlib import Path
from esp_ops.workflows import demo
from esp_ops.workflows.home import Home
from esp_ops.workflows.importing import import_file

folder, now, scale = Path(sys.argv[1]), dt.datetime.fromisoformat(sys.argv[2]), int(sys.argv[3])
Home.create(folder, demo.SETTINGS | {
    "timezone": "Europe/London",
    "calendar.holidays": "GB-ENG",
    "emergencies.rate": demo.SETTINGS["emergencies.rate"] * scale,
    "rules.beds": {unit: beds * scale for unit, beds in demo.SETTINGS["rules.beds"].items()},
    "rules.max_cases": 7,
} | json.loads(sys.argv[4]))
home = Home.open(folder, now)
demo.fill(home, 2000 * scale, scale)
(folder / "leave.csv").write_text("surgeon,date\\nGYN-2,2027-01-15\\n")
import_file(home, "leave", folder / "leave.csv")
home.db.close()
"""
IMPORT_ALL = """
import importlib, pkgutil, alembic.command, esp_ops, holidays, numba, pypdf, weasyprint
numba.njit(lambda: 0)()
holidays.country_holidays("GB")
for module in pkgutil.walk_packages(esp_ops.__path__, "esp_ops."):
    if not {"__main__", "study", "paper", "migrations"} & set(module.name.split(".")):
        importlib.import_module(module.name)
"""


class Run(NamedTuple):
    seconds: float
    cpu: float
    megabytes: float


class Release:
    """Has its own compiled kernels and, as an installed release would, Python's bytecode."""

    def __init__(self, python, folder):
        self.python, self.folder, self.kernels = python, folder, folder / "kernels"
        folder.mkdir(parents=True, exist_ok=True)
        unwanted = ("ESP_OPS_", "NUMBA_", "PYTHONDONTWRITEBYTECODE", "PYTHONPATH")
        self._environment = {
            name: value for name, value in os.environ.items() if not name.startswith(unwanted)
        }
        self._environment["NUMBA_CACHE_DIR"] = str(self.kernels)
        self._environment.setdefault("PYTHONPYCACHEPREFIX", str(folder.parent / "bytecode"))

    def call(self, *arguments, weigh=False):
        """Weighing takes up to a thirtieth of a core."""
        began, peak, ended = time.perf_counter(), [0.0], threading.Event()
        process = subprocess.Popen(
            [self.python, *map(str, arguments)],
            cwd=self.folder,
            env=self._environment,
            stdout=subprocess.DEVNULL,
        )

        def watch():
            pause = 0.1
            while weigh and not ended.wait(pause):
                started = time.thread_time()
                peak[0] = max(peak[0], megabytes(process.pid))
                pause = max(0.1, 30 * (time.thread_time() - started))

        threading.Thread(target=watch).start()
        before = os.times()
        code = process.wait()
        ended.set()
        if code:
            raise SystemExit(f"{self.python} exited with {code}")
        return Run(time.perf_counter() - began, sum(os.times()[2:4]) - sum(before[2:4]), peak[0])

    def command(self, home, *arguments, weigh=False):
        return self.call("-m", "esp_ops", "--home", home, "--now", NOW, *arguments, weigh=weigh)

    def first_demo(self):
        shutil.rmtree(self.kernels, ignore_errors=True)
        with tempfile.TemporaryDirectory() as scratch:
            return self.command(Path(scratch) / "home", "demo", weigh=True)

    def run_week(self, home, weigh=False):
        with tempfile.TemporaryDirectory() as scratch:
            return self.command(shutil.copytree(home, Path(scratch) / "home"), "run-week", weigh=weigh)


def megabytes(pid):
    """A page that several processes share is divided among them."""
    total = 0.0
    with suppress(OSError, IndexError):  # It has just ended.
        total += int(Path(f"/proc/{pid}/smaps_rollup").read_text().split("Pss:")[1].split()[0]) / 1024
        for thread in Path(f"/proc/{pid}/task").iterdir():
            with suppress(OSError):
                children = (thread / "children").read_text().split()
                total += sum(megabytes(child) for child in children if not is_starting(child, pid))
    return total


def is_starting(child, parent):
    """Between vfork and exec, a child's memory is its parent's own, and would be counted twice."""
    return all(
        Path(f"/proc/{child}/{name}").read_bytes() == Path(f"/proc/{parent}/{name}").read_bytes()
        for name in ("cmdline", "statm")
    )


def homes(releases, folder, scale, settings):
    """The same hospital for each release. It is made by the last, which is the oldest."""
    made = folder / "made"
    releases[-1].call("-c", BUILD, made, NOW, scale, json.dumps(settings))
    copies = [shutil.copytree(made, folder / str(place)) for place in range(len(releases))]
    for release, home in zip(releases, copies, strict=True):
        release.command(home, "init")  # It opens the database, and so upgrades it.
    return copies


def weekly(releases, scale, settings, repeats):
    """Each release's fastest run, with the memory of its first. The releases take turns."""
    with tempfile.TemporaryDirectory() as scratch:
        pairs = list(zip(releases, homes(releases, Path(scratch), scale, settings), strict=True))
        rounds = [[release.run_week(home, not turn) for release, home in pairs] for turn in range(repeats)]
    return [min(runs)._replace(megabytes=runs[0].megabytes) for runs in zip(*rounds, strict=True)]


def warm(releases, settings):
    """This release may have changed since its kernels were kept, or need some that the demo did not."""
    with tempfile.TemporaryDirectory() as scratch:
        for release, home in zip(releases, homes(releases, Path(scratch), 1, settings), strict=True):
            if release is releases[0] or not release.kernels.exists():
                release.command(home, "run-week", "--dry-run")


def show(title, runs):
    cells = [title]
    for values, style in zip(zip(*runs, strict=True), (".1f", ".1f", ".0f"), strict=True):
        cells.append(" / ".join(f"{value:{style}}" for value in values))
        if len(values) > 1:
            cells[-1] += f" = **{values[0] / values[1]:.2f}**"
    print(f"| {' | '.join(cells)} |", flush=True)


def main(rows, against, repeats, scale, keep):
    from tests.support.smtp import Smtp

    with tempfile.TemporaryDirectory() as scratch, Smtp() as smtp:
        folder, mail = Path(keep or scratch).absolute(), smtp.settings("coordinator@example.org")
        releases = [Release(sys.executable, folder / "this")]
        releases += [Release(Path(against).absolute(), folder / "other")] if against else []
        groups = {name: {"recipients": [f"{name}@example.org"], **only} for name, only in GROUPS.items()}
        for release in releases:
            release.call("-c", IMPORT_ALL)
        print("| Work | Seconds | CPU seconds | Peak MB |\n|---|---|---|---|")
        if "first" in rows:
            show("First `demo`, on an empty cache", [release.first_demo() for release in releases])
        if set(rows) - {"first"}:
            warm(releases, mail)
        if "demo" in rows:
            show("`run-week`, 2,000 waiting", weekly(releases, 1, mail, repeats))
        if "groups" in rows:
            show(
                "The same, with six more mail groups", weekly(releases, 1, mail | {"mail.groups": groups}, 1)
            )
        if "large" in rows:
            show(f"`run-week`, {2000 * scale:,} waiting", weekly(releases, scale, mail, 1))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"Any of {', '.join(ROWS)}. Default: all.")
    parser.add_argument("--against", metavar="PYTHON", help="The interpreter of another release.")
    parser.add_argument("--repeats", type=int, default=2, help="Of the row demo.")
    parser.add_argument("--scale", type=int, default=10, help="The large hospital is so many demos.")
    parser.add_argument("--keep", metavar="FOLDER", help="Keeps compiled code there for the next run.")
    arguments = parser.parse_args()
    if unknown := set(arguments.rows) - set(ROWS):
        parser.error(f"there is no row {', '.join(sorted(unknown))}")
    main(arguments.rows or ROWS, arguments.against, arguments.repeats, arguments.scale, arguments.keep)
