"""What was read from a table: its records, and what is wrong with the other rows."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from esp_ops.model.errors import InputError
from esp_ops.model.records import ListingRecord

_PRIVATE = {
    *("patient_id", "patient_name", "first_name", "surname", "birth_date"),
    *("procedure", "notes", "reason", "anaesthetic", "needs", "alerts", "died_on"),
}
_LISTED_SINGLY = 100
_ALSO_GIVES = {
    "first_name": ["patient_name"],
    "surname": ["patient_name"],
    "arrived_on": ["date"],
    "latest_start": ["latest_on", "start_within"],
    "latest_on": ["latest_start"],
    "unavailable_from": ["unavailable"],
    "unavailable_until": ["unavailable"],
    "returns_on": ["until"],
    "session": ["start", "end"],
    "week_of_month": ["weeks_of_month"],
}
_ALSO_GIVES_IN = {
    "emergencies": {"arrived_at": ["date"], "priority": ["urgency"], "urgency": ["priority"]},
    "blocks": {"status": ["cancelled"]},
    "outcomes": {"status": ["non_clinical", "leaves_list"]},
    "closures": {"date": ["start"], "until": ["end"]},
    "leave": {"date": ["start"], "until": ["end"]},
}

Values = dict[str, Any]
"""The cells of a row that aren't empty, read, by field."""


class BadRow(ValueError):
    def __init__(self, field: str, cause: str) -> None:
        self.field, self.cause = field, cause


@dataclass(frozen=True, slots=True)
class Problem:
    row: int
    column: str
    """Its header, or "" if the row as a whole is at fault."""
    cause: str
    value: str = ""
    """The cell, unless it may be a patient's detail."""
    case_id: str = ""
    """The row's case, if that much could be read."""

    def __str__(self) -> str:
        if not self.column:
            return f"row {self.row} {self.cause}"
        subject = repr(self.value) if self.value else "the cell"
        return f"row {self.row}, column {self.column}: {subject} {self.cause}"


@dataclass(kw_only=True)
class Parsed:
    kind: str
    name: str
    """Of the file or query."""
    columns: dict[str, str]
    """The header that each field was read from."""
    ignored: list[str]
    notes: list[str]
    """What had to be inferred or assumed. The `warnings` are among them too."""
    records: list[Any] = field(default_factory=list)
    numbers: list[int] = field(default_factory=list)
    """Each record's row."""
    problems: list[Problem] = field(default_factory=list)
    repeats: int = 0
    """Rows left out because they say exactly what an earlier one does."""
    warnings: list[str] = field(default_factory=list)
    """What the coordinator must look at, such as an unread column that may matter. No patient details."""
    listings: dict[str, ListingRecord] = field(default_factory=dict)
    """By case id, for the rows of a waiting list that give a status or a booking."""
    may_be_partial: bool = False
    """There are signs that rows are missing, so a case's absence means nothing."""
    sites: dict[int, str] = field(default_factory=dict)
    """By row, the site that a closure names."""
    specialty_names: dict[str, str] = field(default_factory=dict)
    """By code, where the specialties were read as codes and another column names them."""
    also_read: list[str] = field(default_factory=list)
    """The headers of further columns that added to a field, such as a second status."""

    @property
    def fields(self) -> frozenset[str]:
        """The records' fields that the table speaks of. The others hold mere defaults."""
        gives = _ALSO_GIVES | _ALSO_GIVES_IN.get(self.kind, {})
        derived = {name for column in self.columns for name in gives.get(column, ())}
        if "arrived_on" in self.columns and any(record.arrived_at for record in self.records):
            derived.add("arrived_at")
        if self.kind in ("closures", "leave") and any(record.until != record.date for record in self.records):
            derived.add("until")  # From a range of dates in one cell.
        return frozenset([*self.columns, *derived])

    @property
    def bad_rows(self) -> int:
        return len({problem.row for problem in self.problems})

    def report(
        self, row: int, field_name: str, cause: str, value: str, case_id: str, column: str = ""
    ) -> None:
        shown = "" if field_name in _PRIVATE or len(value) > 40 else value
        self.problems.append(
            Problem(row, column or self.columns.get(field_name, field_name), cause, shown, case_id)
        )

    def refuse(self, index: int, field_name: str, cause: str) -> None:
        """Report the row of the record with this index. Fit to be the `refuse` of `store.imports.upsert`."""
        record = self.records[index]
        value, case_id = getattr(record, field_name), getattr(record, "case_id", "")
        self.report(self.numbers[index], field_name, cause, str(value), case_id)

    def check(self, advice: str = "") -> None:
        """Raise one `InputError` for all bad rows, if there are any."""
        if self.problems:
            lines = "".join(f"\n  {line}" for line in self.describe_problems())
            count = f"{self.bad_rows:,} bad row{'s' * (self.bad_rows > 1)}"
            raise InputError(f"{self.name} has {count}, so nothing was imported:{lines}\n{advice}".strip())

    def describe_problems(self, singly: int = _LISTED_SINGLY) -> list[str]:
        """A line for each problem; or, for more than `singly` of them, a line for each cause."""
        problems = sorted(self.problems, key=lambda problem: problem.row)
        if len(problems) <= singly:
            return [str(problem) for problem in problems]
        by_cause: dict[tuple[str, str], list[Problem]] = {}
        for problem in problems:
            by_cause.setdefault((problem.column, re.sub(r"row \d+", "", problem.cause)), []).append(problem)
        return [f"{first}{_others(rest)}" for first, *rest in by_cause.values()]


def some(names: Sequence[object], most: int = 20) -> str:
    more = f" and {len(names) - most:,} more" * (len(names) > most)
    return ", ".join(map(str, names[:most])) + more


def _others(problems: list[Problem]) -> str:
    if not problems:
        return ""
    spans: list[list[int]] = []
    for problem in problems:
        if spans and problem.row - spans[-1][1] <= 1:
            spans[-1][1] = problem.row
        else:
            spans.append([problem.row, problem.row])
    rows = [str(first) if first == last else f"{first}-{last}" for first, last in spans]
    return f". Likewise {len(problems):,} more: {', '.join(rows[:1000])}{', ...' * (len(rows) > 1000)}"
