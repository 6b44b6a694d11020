"""How the import's time and memory grow from 20,000 to 200,000 rows.

    python benchmarks/imports.py
    python benchmarks/imports.py --against OTHER/bin/python    # also the time beside another release's

Each import runs in a new process, into a new SQLite home. Start-up is left out of both figures.
"""

import argparse
import csv
import datetime as dt
import random
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import xlsxwriter
from esp_ops.workflows.importing import import_file  # The path that every release has.

from esp_ops.workflows.home import Home

SIZES = (20_000, 200_000)
SPECIALTIES = ("Cardiac", "Gastro", "Gynaecology", "Medicine", "Orthopaedics", "Urology")
Rows = Iterator[list[object]]


def waiting_list(size: int, rng: random.Random) -> Rows:
    yield [
        "Case No",
        "Speciality",
        "MRN",
        "Name",
        "DOB",
        "Procedure",
        "Side",
        "Priority",
        "Listed",
        "Duration",
    ]
    for number in range(size):
        born = dt.date(1940, 1, 1) + dt.timedelta(rng.randrange(25_000))
        listed = dt.date(2025, 1, 1) + dt.timedelta(rng.randrange(365))
        patient = [f"P{number:07}", f"Demo Patient {number}", f"{born:%d/%m/%Y}"]
        case = [
            f"Procedure {rng.randrange(300)}",
            rng.choice("LRB"),
            rng.choice(["urgent", "soon", "routine"]),
        ]
        yield [
            f"{number:07}",
            rng.choice(SPECIALTIES),
            *patient,
            *case,
            f"{listed:%d/%m/%Y}",
            rng.randint(20, 300),
        ]


def history(size: int, rng: random.Random) -> Rows:
    yield ["Service", "Procedure", "Wheels In", "Wheels Out"]
    for number in range(size):
        start = dt.datetime(2015, 1, 1) + dt.timedelta(minutes=20 * number)
        times = (
            f"{moment:%d/%m/%Y %H:%M}"
            for moment in (start, start + dt.timedelta(minutes=rng.randint(70, 300)))
        )
        yield [rng.choice(SPECIALTIES), f"Procedure {rng.randrange(300)}", *times]


def save(path: Path, rows: Rows) -> None:
    if path.suffix == ".xlsx":
        with xlsxwriter.Workbook(path, {"constant_memory": True}) as book:
            sheet = book.add_worksheet()
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    else:
        with path.open("w", newline="") as file:
            csv.writer(file).writerows(rows)


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def measure(kind: str, path: Path, size: int) -> tuple[float, float]:
    """CPU seconds, and megabytes added to the peak."""
    with tempfile.TemporaryDirectory() as folder:
        Home.create(Path(folder), {"timezone": "Europe/London"})
        home = Home.open(Path(folder))
        with home.db.read():
            seconds, megabytes = time.process_time(), peak_megabytes()
        assert import_file(home, kind, path).counts.added == size
        return time.process_time() - seconds, peak_megabytes() - megabytes


def measured_by(python: str, kind: str, path: Path, size: int) -> list[float]:
    printed = subprocess.check_output([python, __file__, "--one", kind, str(path), str(size)])
    return [float(figure) for figure in printed.split()]


def compare(kind: str, suffix: str, rows: Callable[[int, random.Random], Rows], against: str) -> str:
    figures = []
    with tempfile.TemporaryDirectory() as folder:
        for size in SIZES:
            save(path := Path(folder, f"rows.{suffix}"), rows(size, random.Random(1)))
            figures.append(measured_by(sys.executable, kind, path, size))
        (t1, m1), (t2, m2) = figures
        ratio = f"{t2 / measured_by(against, kind, path, size)[0]:.2f}" if against else ""
    return f"| {kind}, {suffix} | {t1:.1f} | {t2:.1f} | {ratio} | {m1:.0f} | {m2:.0f} |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--against", default="", metavar="PYTHON", help="an interpreter with another release")
    parser.add_argument("--one", nargs=3, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.one:
        print(*measure(options.one[0], Path(options.one[1]), int(options.one[2])))
    else:
        print(
            "| File | Seconds, 20,000 | 200,000 | Beside the other | MB, 20,000 | 200,000 |\n"
            + "|---" * 6
            + "|"
        )
        print(compare("waiting-list", "csv", waiting_list, options.against), flush=True)
        print(compare("waiting-list", "xlsx", waiting_list, options.against), flush=True)
        print(compare("history", "csv", history, options.against))
