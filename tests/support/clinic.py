"""The smallest hospital on which both jobs have work to do, and checks that nothing of it is lost."""

import datetime as dt
from collections import Counter

from esp_ops.model.schedule import OPEN
from esp_ops.store import bookings, cases
from esp_ops.workflows.sync.importing import import_file

THURSDAY = dt.datetime(2027, 1, 7, 14)
MONDAY = dt.datetime(2027, 1, 11, 6)
WHEN = {"run-week": THURSDAY, "run-day": MONDAY}
SETTINGS = {"planning.method": "first-fit"}
NURSE, ADMIN = "nurse@example.org", "it@example.org"
CASES = ["C1", "C2", "C3"]


def settings(smtp, *more_recipients):
    return SETTINGS | smtp.settings(NURSE, *more_recipients) | {"mail.administrators": [ADMIN]}


def load(home, kind, text):
    path = home.folder / f"{kind}.csv"
    path.write_text(text)
    import_file(home, kind, path)
    path.unlink()


def stock(home):
    """Three cases that fit Monday's block, and an emergency on that day."""
    rows = [f"{case},Urology,Demo Patient {case},Ward {'AAB'[n]},60" for n, case in enumerate(CASES)]
    load(home, "waiting-list", "\n".join(["case_id,specialty,patient_name,ward,duration_min", *rows]))
    load(home, "blocks", "specialty,weekday,start,end,room\nUrology,Monday,08:00,16:00,Theatre 1")
    load(
        home, "emergencies", f"case_id,date,patient_name,duration_min\nE1,{MONDAY.date()},Demo Patient E1,45"
    )
    return home


def booked(home):
    """The booked cases' ids, having checked that each has one open booking and no other case has any."""
    with home.db.read() as tx:
        ids = [case.id for case in cases.listed(tx, ["booked"])]
        assert Counter(entry.case.case_id for entry in bookings.entries(tx, statuses=OPEN)) == Counter(ids)
    return ids


def pdf_names(smtp, address=NURSE):
    """What the address was mailed, in order, as "week-2027-01-11-v1"."""
    return ["-".join(name.split("-")[:5]) for received in smtp.to(address) for name in received.pdfs]
