"""Chooses between the code and the name of a specialty, where a table gives both."""

from dataclasses import replace

from esp_ops.exchange.tables.parsed import Parsed
from esp_ops.model.records import fold
from esp_ops.store import calendar, cases
from esp_ops.store.database import Transaction


def name_specialties(tx: Transaction, parsed: Parsed) -> None:
    """Take the names, unless the stored blocks, or for want of any the stored cases, go by the codes."""
    names = parsed.specialty_names
    if not names:
        return
    stored = calendar.blocks(tx) or cases.outlines(tx).values()
    in_use = {fold(each.specialty) for each in stored}
    if len(in_use.intersection(map(fold, names))) > len(in_use.intersection(map(fold, names.values()))):
        return
    named = [
        replace(record, specialty=names.get(record.specialty, record.specialty)) for record in parsed.records
    ]
    if named != parsed.records:
        parsed.records = named
        parsed.notes.append("The specialties were read by their names, since no block has their codes.")
