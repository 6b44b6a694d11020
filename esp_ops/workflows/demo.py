"""A made-up hospital: six specialties, an emergency theatre, a rota, and a waiting list of a real length."""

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
    "calendar.holidays": "GB-ENG",
    "emergencies.rate": 5,
    "emergencies.mean": 95,
    "emergencies.sd": 55,
    "emergencies.by_hour": [1] * 7 + [3] + [6] * 5 + [4] * 5 + [2] * 4 + [1] * 2,
    "emergencies.by_class": {"immediate": 1, "urgent": 6, "P1a": 7, "expedited": 6},
    "emergencies.by_specialty": {
        "General": 8,
        "Orthopaedics": 6,
        "Gynaecology": 2,
        "Urology": 2,
        "Vascular": 1,
        "ENT": 1,
    },
    "emergencies.rooms": {
        "General": ["Theatre 1", "Theatre 2", "Theatre 3", "Theatre 6"],
        "Orthopaedics": ["Theatre 4", "Theatre 5"],
        "Gynaecology": ["Theatre 1", "Theatre 2", "Theatre 6"],
        "Urology": ["Theatre 6", "Theatre 8"],
        "Vascular": ["Theatre 1", "Theatre 2", "Theatre 3"],
        "ENT": ["Theatre 2", "Theatre 7"],
    },
    "rules.turnover": 10,
    "rules.children_first_under": 16,
    "rules.beds": {"ICU": 3, "Ward A": 14, "Ward B": 22, "Ward C": 14},
}

_PREFIX = "DEMO-"
_PRIORITIES = {"urgent": (30, 3), "soon": (90, 22), "routine": (365, 75)}
"""Target days, and percent of the list. Urgent cases are a larger share of arrivals, but don't stay."""
_ALERTS = {("", ""): 90, ("Penicillin allergy", ""): 5, ("Latex allergy", "first"): 3, ("MRSA", "last"): 2}
"""Each alert with its place on the list, and percent of the patients."""
_MORNING = dt.time(6)
"""The emergencies' `hours_ago` count back from this."""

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
    _import(home, "on-call", _table("on-call.csv"))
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
            names = {field: block[field] + suffix for field in ("room", "surgeon") if block[field]}
            yield {"block_id": f"{_PREFIX}B{number}", **block, **names}


def _waiting_list(patients: int, blocks: list[_Row], today: dt.date) -> Iterator[_Row]:
    rng, procedures = random.Random(1), _table("procedures.csv")
    surgeons: dict[str, list[str]] = {}
    for block in blocks:
        surgeons.setdefault(block["specialty"], []).append(block["surgeon"])
    with_children = {procedure["specialty"] for procedure in procedures if int(procedure["youngest"]) < 16}
    chosen = rng.choices(procedures, [int(procedure["share"]) for procedure in procedures], k=patients)
    for number, procedure in enumerate(chosen, 1):
        (priority,) = rng.choices(list(_PRIORITIES), [percent for _, percent in _PRIORITIES.values()])
        waited = _PRIORITIES[priority][0] * (
            rng.uniform(0.9, 1.1) if rng.random() < 0.01 else rng.uniform(0, 0.6)
        )
        age = rng.uniform(int(procedure["youngest"]), int(procedure["oldest"]))
        ((alert, position),) = rng.choices(list(_ALERTS), list(_ALERTS.values()))
        if position == "first" and procedure["specialty"] in with_children:  # Who would go ahead of it.
            alert = position = ""
        away = today + dt.timedelta(days=rng.randrange(14))
        yield {
            "case_id": f"{_PREFIX}{number:04}",
            "specialty": procedure["specialty"],
            "patient_id": f"X{number:06}",
            "patient_name": f"Demo Patient {number:04}",
            "birth_date": _born(today, age),
            "procedure": procedure["procedure"],
            "side": rng.choice(("LEFT", "RIGHT")) if procedure["sided"] == "yes" else "",
            "surgeon": rng.choice(surgeons[procedure["specialty"]]) if rng.random() < 0.6 else "",
            "ward": procedure["ward"],
            "priority": priority,
            "listed_on": today - dt.timedelta(days=round(waited)),
            "duration_min": 5 * round(int(procedure["minutes"]) * rng.uniform(0.8, 1.2) / 5),
            "anaesthetic": procedure["anaesthetic"],
            "alerts": alert,
            "position": position,
            "ready": "no" if rng.random() < 0.03 else "yes",
            "unavailable": f"{away}..{away + dt.timedelta(days=3)}" * (rng.random() < 0.05),
            **{name: procedure[name] for name in ("needs", "stay_days", "icu_days")},
        }


def _emergencies(day: dt.date) -> Iterator[_Row]:
    for number, row in enumerate(_table("emergencies.csv"), 1):
        age, ago = int(row.pop("age")), dt.timedelta(hours=float(row.pop("hours_ago")))
        yield {
            "case_id": f"{_PREFIX}E{day:%m%d}{number}",
            "patient_id": f"XE{day:%m%d}{number}",
            "patient_name": f"Demo Emergency {number}",
            "birth_date": _born(day, age + number / 7),
            "date": day,
            "arrived_at": f"{dt.datetime.combine(day, _MORNING) - ago:%Y-%m-%d %H:%M}",
            **row,
        }


def _born(today: dt.date, age: float) -> dt.date:
    return today - dt.timedelta(days=round(365.25 * age))
