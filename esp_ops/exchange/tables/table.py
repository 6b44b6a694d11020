"""Finds the header in rows of cells, and lays the rows below it out by field."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from esp_ops.exchange.tables import columns
from esp_ops.exchange.tables.cell_dates import is_time_of_day
from esp_ops.exchange.tables.cells import is_blank, text
from esp_ops.model.errors import InputError

Row = Sequence[object]

HEADER_WITHIN = 50
"""The rows in which the header is looked for."""


@dataclass
class Table:
    header: list[str]
    columns: dict[str, int]
    """Where each field is."""
    rows: Sequence[Row]
    numbers: Sequence[int]
    """Each row's number, as a spreadsheet shows it."""
    notes: list[str] = field(default_factory=list)

    def cells(self, field_name: str) -> Iterator[object]:
        index = self.columns[field_name]
        return (cell_at(row, index) for row in self.rows)


def header_fit(kind: str, rows: Sequence[Row], mapping: Mapping[str, str]) -> tuple[bool, int, int]:
    """Of the likeliest header: whether it has all that is required, how many fields it has, and its index."""
    best = (False, 0, 0)
    for index, row in enumerate(rows[:HEADER_WITHIN]):
        found = columns.candidates(kind, row, mapping)
        fit = (not columns.missing(kind, found), len(found), index)
        if fit[:2] > best[:2]:
            best = fit
    return best


def find_table(kind: str, rows: Sequence[Row], mapping: Mapping[str, str], name: str) -> Table:
    _, recognised, at = header_fit(kind, rows, mapping)
    header = [text(cell) for cell in rows[at]] if rows else []
    body = rows[at + 1 :]
    found = columns.candidates(kind, header, mapping)
    # A row that looks so little like a header may be a patient's.
    listing = f" Its columns are: {', '.join(filter(None, header))}." if recognised > 1 else ""
    for field_name, column in mapping.items():
        if column and field_name not in found:
            raise InputError(f"{name} has no column {column!r} to read as {field_name}.{listing}")
    if lacking := columns.missing(kind, found):
        raise InputError(
            f"{name} has no column for {', nor for '.join(lacking)}.{listing} "
            f"Name it in a header row, or map it, as in --map {lacking[0].split()[0]}=COLUMN."
        )
    if kind in columns.SPANS:
        found |= _days_and_hours(columns.matches(kind, header, mapping), body)
        found = {key: indices for key, indices in found.items() if indices}
    chosen = {key: _only_one(key, indices, header, body, name) for key, indices in found.items()}
    if "weekday" in chosen and "date" not in chosen and _holds_dates(body, chosen["weekday"]):
        chosen["date"] = chosen.pop("weekday")  # "Day" heads either.
    if "first_name" in chosen and "surname" not in chosen and "patient_name" in chosen:
        chosen["surname"] = chosen.pop("patient_name")  # "Name", beside "First name".
    return Table(header, chosen, body, range(at + 2, at + 2 + len(body)))


def _days_and_hours(matches: dict[str, list[list[int]]], body: Sequence[Row]) -> dict[str, list[int]]:
    """From and Start head days in one file and times of day in the next, so their cells decide."""
    found: dict[str, list[int]] = {}
    for pair in (("date", "start"), ("until", "end")):
        found |= {key: [] for key in pair}
        for key in pair:
            for indices in matches.get(key, ()):
                filled = (cell for row in body if not is_blank(cell := cell_at(row, indices[0])))
                first = next(filled, None)
                meant = key if first is None else pair[is_time_of_day(first)]
                found[meant] = found[meant] or indices
    return found


def cell_at(row: Row, index: int) -> object:
    return row[index] if index < len(row) else None


def _only_one(field_name: str, indices: list[int], header: list[str], body: Sequence[Row], name: str) -> int:
    """Columns of one name are only a problem where they disagree."""
    if len(indices) == 1:
        return indices[0]
    contents = {tuple(text(cell_at(row, index)) for row in body): index for index in reversed(indices)}
    filled = [index for cells, index in contents.items() if any(cells)]
    if len(filled) > 1:
        both = " and ".join(f"{index + 1} ({header[index]})" for index in sorted(filled))
        raise InputError(f"{name}: columns {both} could each be {field_name}. Rename or remove one.")
    return filled[0] if filled else indices[0]


def _holds_dates(body: Sequence[Row], index: int) -> bool:
    first = next(filter(None, (text(cell_at(row, index)) for row in body)), "")
    return bool(re.search(r"\d\d", first))
