"""A made-up hospital: the paper's 32 blocks, and a waiting list of the length and age of a real one."""

import csv
import datetime as dt
import random
from collections.abc import Iterator
from importlib.resources import files
from typing import Any

from esp_ops.model.errors import InputError
from esp_ops.model.schedule import monday_of
from esp_ops.store import calendar, cases
from esp_ops.workflows.home import Home
from esp_ops.workflows.sync.importing import import_file

SETTINGS: dict[str, Any] = {
    "hospital": "Demo Hospital (made-up patients)",
    "emergencies.rate": 2,
    "rules.turnover": 10,
    "rules.children_first_under": 16,
    "rules.beds": {"ICU": 3, "Ward A": 14, "Ward B": 22, "Ward C": 14},
}

_PREFIX = "DEMO-"
_PRIORITIES = {"urgent": (30, 3), "soon": (90, 22), "routine": (365, 75)}
"""Target days, and percent of the list. Urgent cases are a larger share of arrivals, but don't stay."""
_EMERGENCIES = (
    ("Gastroenterology", "Appendicectomy", "", 80, ""),
    ("Orthopaedics", "Hip fracture fixation", "LEFT", 150, ""),
    ("Gynaecology", "Ectopic pregnancy", "RIGHT", 75, "09:00"),
    ("Gastroenterology", "Laparotomy for bowel obstruction", "", 210, "12:00"),
    ("Urology", "Ureteric stent insertion", "LEFT", 45, ""),
)

_Row = dict[str, Any]


def fill(home: Home, patients: int = 2000, scale: int = 1) -> dt.date:
    """Import the hospital, `scale` times over, from files that stay in the home. Returns next Monday."""
    today = home.now().date()
    monday = monday_of(today) + dt.timedelta(days=7)
    with home.db.read() as tx:
        known = cases.listed(tx, ("waiting", "booked", "held", "withdrawn", "done"))
        ids = [case.id for case in known] + [block.block_id for block in calendar.blocks(tx)]
    if home.settings.source.url.get_secret_value() or not all(id_.startswith(_PREFIX) for id_ in ids):
        raise InputError(
            f"{home.folder} holds a real hospital's data. Give the demo a new folder with --home."
        )
    if not known:
        blocks = list(_blocks(scale))
        _import(home, "blocks", blocks)
        _import(home, "waiting-list", list(_waiting_list(patients, blocks, today)))
    _import(home, "emergencies", list(_emergencies(monday)))
    return monday


def _import(home: Home, kind: str, rows: list[_Row]) -> None:
    path = home.folder / "samples" / f"{kind}.csv"
    path.parent.mkdir(exist_ok=True)
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
    import_file(home, kind, path)


def _table(name: str) -> list[dict[str, str]]:
    return list(csv.DictReader((files("esp_ops.db") / "demo" / name).read_text("utf-8").splitlines()))


def _blocks(scale: int) -> Iterator[_Row]:
    template = _table("blocks.csv")
    for copy in range(scale):
        suffix = f".{copy + 1}" if copy else ""
        for number, block in enumerate(template, copy * len(template) + 1):
            names = {"room": block["room"] + suffix, "surgeon": block["surgeon"] + suffix}
            yield {"block_id": f"{_PREFIX}B{number}", **block, **names}


def _waiting_list(patients: int, blocks: list[_Row], today: dt.date) -> Iterator[_Row]:
    rng, procedures = random.Random(1), _table("procedures.csv")
    surgeons: dict[str, list[str]] = {}
    for block in blocks:
        surgeons.setdefault(block["specialty"], []).append(block["surgeon"])
    chosen = rng.choices(procedures, [int(procedure["share"]) for procedure in procedures], k=patients)
    for number, procedure in enumerate(chosen, 1):
        (priority,) = rng.choices(list(_PRIORITIES), [percent for _, percent in _PRIORITIES.values()])
        waited = _PRIORITIES[priority][0] * (
            rng.uniform(0.9, 1.1) if rng.random() < 0.01 else rng.uniform(0, 0.6)
        )
        is_child = (
            procedure["ward"] == "Day unit" and procedure["specialty"] != "Gynaecology" and rng.random() < 0.1
        )
        age = rng.uniform(4, 15) if is_child else rng.uniform(25, 88)
        infectious = rng.random() < 0.02
        away = today + dt.timedelta(days=rng.randrange(14))
        yield {
            "case_id": f"{_PREFIX}{number:04}",
            "specialty": procedure["specialty"],
            "patient_id": f"X{number:06}",
            "patient_name": f"Demo Patient {number:04}",
            "birth_date": today - dt.timedelta(days=round(365.25 * age)),
            "procedure": procedure["procedure"],
            "side": rng.choice(("LEFT", "RIGHT")) if procedure["sided"] == "yes" else "",
            "surgeon": rng.choice(surgeons[procedure["specialty"]]) if rng.random() < 0.6 else "",
            "ward": procedure["ward"],
            "priority": priority,
            "listed_on": today - dt.timedelta(days=round(waited)),
            "duration_min": 5 * round(int(procedure["minutes"]) * rng.uniform(0.8, 1.2) / 5),
            "anaesthetic": procedure["anaesthetic"],
            "notes": "Infection precautions" if infectious else "Latex allergy" * (rng.random() < 0.03),
            "position": "last" * infectious,
            "ready": "no" if rng.random() < 0.03 else "yes",
            "unavailable": f"{away}..{away + dt.timedelta(days=3)}" * (rng.random() < 0.05),
            **{name: procedure[name] for name in ("needs", "stay_days", "icu_days")},
        }


def _emergencies(day: dt.date) -> Iterator[_Row]:
    for number, (specialty, procedure, side, minutes, latest_start) in enumerate(_EMERGENCIES, 1):
        yield {
            "case_id": f"{_PREFIX}E{day:%m%d}{number}",
            "date": day,
            "patient_id": f"XE{day:%m%d}{number}",
            "patient_name": f"Demo Emergency {number}",
            "specialty": specialty,
            "procedure": procedure,
            "side": side,
            "ward": "Ward C" if specialty == "Orthopaedics" else "Ward B",
            "duration_min": minutes,
            "latest_start": latest_start,
        }
