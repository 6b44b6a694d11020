"""Whom to phone about a case."""

import datetime as dt
import re
from collections.abc import Sequence

from esp_ops.model.report import Change
from esp_ops.model.schedule import DatedBlock, Entry
from esp_ops.reports import emergencies
from esp_ops.reports.audience import titled
from esp_ops.reports.wording import joined

_DEATH = re.compile(r"\b(died|deceased|death|passed away|RIP)\b", re.IGNORECASE)


def about_change(
    change: Change, blocks: Sequence[DatedBlock], today: dt.date, *, with_patients: bool
) -> tuple[str, ...]:
    """Patients are left out where they hear from whoever has the list of whom to tell."""
    entry = change.after or change.before
    assert entry is not None
    surgeons, earlier = surgeons_of(entry, blocks), change.before or entry
    if change.kind == "to-confirm":
        return *contacts([], surgeons), "not the patient yet"
    if entry.case.kind == "elective" and not (entry.team or entry.block.covers_for):
        surgeons += surgeons_of(earlier, blocks)
    elif earlier.surgeon not in ("", entry.surgeon):  # Not by name: they may be off sick.
        surgeons.append("also the previous team")
    surgeons = [name for name in surgeons if f"{name} is on leave" not in change.reason or not name]
    replanned = change.kind in ("cancelled", "added", "moved", "retimed") and entry.status != "no-show"
    must_hear = (replanned or "nights_before" in change.amended) and not is_death(change.reason)
    the_patient = with_patients and must_hear and entry.case.kind == "elective"
    wards = [entry.case.ward, earlier.case.ward]
    if the_patient and change.before and is_on_the_ward(earlier, today):
        return *contacts(wards, surgeons), "the patient is due on the ward already"
    return contacts(wards, surgeons, the_patient=the_patient)


def surgeons_of(entry: Entry, blocks: Sequence[DatedBlock]) -> list[str]:
    first = titled("surgeon", entry.surgeon)
    if entry.team and not first:
        first = emergencies.team_to_phone(entry, blocks)
    return [first, titled("surgeon", entry.case.second_surgeon)]


def contacts(wards: list[str], surgeons: list[str], *, the_patient: bool = False) -> tuple[str, ...]:
    """Lines of "Whom to phone"."""
    named = [titled("ward", ward) for ward in dict.fromkeys(wards)]
    first = joined(the_patient and "patient", *named, by=", ")
    second = joined(*dict.fromkeys(surgeons), by=", ") or "surgeon"
    return (first, second) if first else (second,)


def is_death(reason: str) -> bool:
    return bool(_DEATH.search(reason))


def is_on_the_ward(entry: Entry, today: dt.date) -> bool:
    """Whether the patient was to come in before today, to wait for this operation."""
    return entry.admitted_on < today <= entry.block.day
