"""A header, the rows below it that hold data, and which column holds which field."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from operator import itemgetter
from typing import NamedTuple

from esp_ops.exchange.tables.headers import columns
from esp_ops.exchange.tables.headers.finding import HEADER_WITHIN as HEADER_WITHIN
from esp_ops.exchange.tables.headers.finding import Header, find_header
from esp_ops.exchange.tables.values.cells import text
from esp_ops.model.errors import InputError

Row = Sequence[object]

COMBINED = (
    "status",
    "removed_on",
    "died_on",
    "priority",
    "urgency",
    "side",
    "ready",
    "alerts",
    "surname",
    "due_on",
    "booked_on",
)
"""The fields to which several columns may each add something."""


class CutOff(list[object]):
    """The last row of a text file that doesn't end with a line break."""


class Struck(list[object]):
    """A workbook's row in which some text is struck through."""


class Fault(NamedTuple):
    """What is wrong with a row, where that shows in the layout rather than in one field."""

    cause: str
    column: str = ""
    value: str = ""


CUT_OFF = Fault("stops short, and so does the file: it seems to have been cut off")


@dataclass
class Table:
    header: list[str]
    columns: dict[str, int]
    """Where each field is."""
    rows: Sequence[Row]
    numbers: Sequence[int]
    """Each row's number, as a spreadsheet shows it."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    faults: dict[int, Fault] = field(default_factory=dict)
    """By the row's index."""
    spare: dict[str, list[int]] = field(default_factory=dict)
    """Other columns whose headers name a field that has a better one."""
    further: dict[str, list[int]] = field(default_factory=dict)
    """Those of them that are read as well."""
    loose: set[int] = field(default_factory=set)
    """The columns whose headers only resemble a spelling."""
    languages: tuple[str, ...] = ()
    cut_off: list[int] = field(default_factory=list)
    """The rows that say that the rest is missing."""
    may_be_partial: bool = False
    hours_assumed: bool = False
    """Some of its blocks have the hours of the settings, for want of their own."""
    _distinct: dict[int, list[object]] = field(default_factory=dict, repr=False)

    def cells(self, field_name: str) -> Iterator[object]:
        return self.column(self.columns[field_name])

    def column(self, index: int) -> Iterator[object]:
        return (cell_at(row, index) for row in self.rows)

    def distinct(self, index: int) -> list[object]:
        """Each different cell of a column, in order. Ask only once the rows are final."""
        if index not in self._distinct:
            try:
                found = list(dict.fromkeys(map(itemgetter(index), self.rows)))
            except (IndexError, TypeError):  # A row is short, or a cell is a list.
                found = list({repr(cell): cell for cell in self.column(index)}.values())
            self._distinct[index] = found
        return self._distinct[index]

    def unread(self) -> list[int]:
        read = {*self.columns.values(), *(index for indices in self.further.values() for index in indices)}
        return [index for index in range(len(self.header)) if index not in read]

    def title(self, index: int) -> str:
        """A column's header, or else its letters in a spreadsheet."""
        return self.header[index] or f"column {column_letters(index)}"


def header_fit(kind: str, rows: Sequence[Row], mapping: Mapping[str, str]) -> tuple[bool, int, int]:
    """Of the likeliest header: whether it has all that is required, how many fields it has, and its index."""
    header = find_header(kind, rows, mapping)
    return header.complete, header.fields, header.last


def find_table(kind: str, rows: Sequence[Row], mapping: Mapping[str, str], name: str) -> Table:
    """The header and every row below it. It must have the required columns."""
    table = below(find_header(kind, rows, mapping), kind, rows, mapping, name)
    require(table, kind, name)
    return table


def below(header: Header, kind: str, rows: Sequence[Row], mapping: Mapping[str, str], name: str) -> Table:
    """Every row below the header, with the best column for each field."""
    body = rows[header.last + 1 :]
    table = Table(list(header.titles), {}, body, range(header.last + 2, header.last + 2 + len(body)))
    table.languages = columns.languages(kind, table.header)
    for key, ranked in columns.matches(kind, table.header, mapping).items():
        best = [index for rank, index in ranked if rank == ranked[0][0]]
        alike = ranked[0][0] >= columns.LOOSE_RANK or key in ("status", "alerts")
        table.columns[key] = best[0] if alike else _only_one(key, best, table, name)
        table.spare[key] = [index for _, index in ranked if index != table.columns[key]]
        table.loose |= {index for rank, index in ranked if rank >= columns.LOOSE_RANK}
    for key, column in mapping.items():
        if column and key != columns.IGNORE and key not in table.columns:
            raise InputError(f"{name} has no column {column!r} to read as {key}.{_listing(table)}")
    return table


def require(table: Table, kind: str, name: str) -> None:
    if lacking := columns.missing(kind, table.columns):
        hours = " If all its blocks have the same hours, give --hours." * (lacking == ["start", "end"])
        raise InputError(
            f"{name} has no column for {', nor for '.join(lacking)}.{_listing(table)} "
            f"Name it in a header row, or map it, as in --map {lacking[0].split()[0]}=COLUMN.{hours}"
        )


def column_letters(index: int) -> str:
    return (column_letters(index // 26 - 1) if index > 25 else "") + chr(ord("A") + index % 26)


def cell_at(row: Row, index: int) -> object:
    return row[index] if index < len(row) else None


def filled(row: Row) -> dict[int, str]:
    """The text of each cell that has any, by column."""
    if row.count("") == len(row):
        return {}
    return {index: written for index, cell in enumerate(row) if cell != "" and (written := text(cell))}


def _listing(table: Table) -> str:
    """A row that looks too little like a header may be a patient's, and isn't quoted."""

    def has_digits(row: Row) -> bool:
        return any(letter.isdigit() for cell in row for letter in text(cell))

    wordy = not has_digits(table.header) and table.rows and all(map(has_digits, table.rows[:3]))
    shown = len(table.columns) > 1 or wordy
    return f" Its columns are: {', '.join(filter(None, table.header))}." if shown else ""


def _only_one(field_name: str, indices: list[int], table: Table, name: str) -> int:
    """Columns of one name are only a problem where they disagree."""
    if len(indices) == 1:
        return indices[0]
    contents = {tuple(map(text, table.column(index))): index for index in reversed(indices)}
    filled = [index for cells, index in contents.items() if any(cells)]
    if len(filled) > 1:
        both = " and ".join(f"{index + 1} ({table.header[index]})" for index in sorted(filled))
        raise InputError(f"{name}: columns {both} could each be {field_name}. Rename or remove one.")
    return filled[0] if filled else indices[0]
