"""How the import's time and memory grow from 20,000 to 200,000 rows. Linear growth gives ratios of 10.

    python benchmarks/imports.py

Each import runs in a new process, into a new SQLite home. Start-up is left out of both figures.
"""

import csv
import datetime as dt
import multiprocessing
import random
import resource
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import xlsxwriter

from esp_ops.workflows.home import Home
from esp_ops.workflows.sync.importing import import_file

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
    Home.create(path.parent, {"timezone": "Europe/London"})
    home = Home.open(path.parent)
    with home.db.read():
        seconds, megabytes = time.process_time(), peak_megabytes()
    assert import_file(home, kind, path).counts.added == size
    return time.process_time() - seconds, peak_megabytes() - megabytes


def compare(kind: str, suffix: str, rows: Callable[[int, random.Random], Rows]) -> str:
    figures = []
    for size in SIZES:
        with tempfile.TemporaryDirectory() as folder, multiprocessing.get_context("spawn").Pool(1) as pool:
            save(path := Path(folder, f"rows.{suffix}"), rows(size, random.Random(1)))
            figures.append(pool.apply(measure, (kind, path, size)))
    (t1, m1), (t2, m2) = figures
    return f"| {kind}, {suffix} | {t1:.1f} | {t2:.1f} | {t2 / t1:.1f} | {m1:.0f} | {m2:.0f} | {m2 / m1:.1f} |"


if __name__ == "__main__":
    print("| File | Seconds, 20,000 | 200,000 | Ratio | MB, 20,000 | 200,000 | Ratio |\n" + "|---" * 7 + "|")
    print(compare("waiting-list", "csv", waiting_list), flush=True)
    print(compare("waiting-list", "xlsx", waiting_list), flush=True)
    print(compare("history", "csv", history))
