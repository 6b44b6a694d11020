"""What the coordinator should look at before relying on a list. Cases appear by id only."""

import datetime as dt
from collections.abc import Iterator, Sequence

from esp_ops.model.report import ReportKind
from esp_ops.model.schedule import OPEN, Entry
from esp_ops.schedule.hospital import Hospital
from esp_ops.schedule.mismatches import unmatched_groups
from esp_ops.store import bookings, import_warnings, listings
from esp_ops.store.database import Transaction
from esp_ops.workflows import patient_checks
from esp_ops.workflows.naming import named
from esp_ops.workflows.sync.hospital_dates import disagreements


def cautions(
    tx: Transaction, hospital: Hospital, kind: ReportKind, entries: Sequence[Entry], today: dt.date
) -> Iterator[str]:
    """Warnings for a report whose lists hold these bookings. A day with none gets none, and so no mail."""
    if kind == "day" and not entries:
        return
    to_come = [entry for entry in entries if entry.status in OPEN]
    electives = [case.record for case in hospital.cases if case.record.kind == "elective"]
    yield from patient_checks.wrong_sides(entry.case for entry in to_come)
    yield from patient_checks.namesakes(e for e in entries if e.block.day >= today or e.status in OPEN)
    yield from _booked_against_the_list(tx, today)
    yield from disagreements(tx, today, hospital.settings.zone)
    involving = {entry.case.case_id for entry in to_come} if kind == "day" else None
    yield from patient_checks.likely_duplicates(electives, involving)
    for imported, warning in import_warnings.current(tx):
        yield f"From the last import of {imported}: {warning}"
    yield from unmatched_groups(hospital, kind)
    if hospital.settings.calendar.holidays.strip().upper() in ("GB", "UK"):
        yield (
            "calendar.holidays names the whole United Kingdom, which leaves out Easter Monday and the summer "
            "bank holiday. Choose GB-ENG, GB-NIR, GB-SCT or GB-WLS."
        )


def _booked_against_the_list(tx: Transaction, today: dt.date) -> Iterator[str]:
    heard = listings.read(tx)
    entries = bookings.entries(tx, today, statuses=("booked", "to-confirm")) if heard else []
    booked = [entry.case.case_id for entry in entries]
    if ids := [case_id for case_id in booked if heard[case_id].missing]:
        yield (
            f"Booked, but missing from the hospital's last waiting list: {named(ids)}. "
            "Check that each still needs the operation, and `esp-ops withdraw` any that doesn't."
        )
    if ids := [case_id for case_id in booked if heard[case_id].status == "died"]:
        yield f"Booked, though the hospital last reported that the patient has died: {named(ids)}."
    if ids := [case_id for case_id in booked if heard[case_id].status not in ("", "died")]:
        yield f"Booked, though the hospital last listed them as suspended, removed or done: {named(ids)}."
