"""Reads each row of a table into records, and notes what is wrong or doubtful in it."""

import datetime as dt
import re
from collections.abc import Hashable
from typing import Any

from esp_ops.exchange.tables.fields.readers import Readers
from esp_ops.exchange.tables.headers import columns
from esp_ops.exchange.tables.parsed import BadRow, Parsed, Problem, Values, some
from esp_ops.exchange.tables.records import cases, spans
from esp_ops.exchange.tables.records.blocks import tell_apart
from esp_ops.exchange.tables.records.builders import BUILDERS, identity
from esp_ops.exchange.tables.records.doubts import CHECKS, is_off_the_list
from esp_ops.exchange.tables.table import Row, cell_at
from esp_ops.exchange.tables.values.cells import BadCell, text
from esp_ops.exchange.tables.values.dates import AmbiguousDate, Dial
from esp_ops.exchange.tables.values.day_parts import exact
from esp_ops.exchange.tables.words import phrases
from esp_ops.model.errors import InputError
from esp_ops.model.records import CaseRecord, fold

_Faults = list[tuple[str, int | None, str]]
"""Each with its field, its column if that isn't the field's first, and its cause."""


def read_records(readers: Readers, parsed: Parsed, now: dt.datetime) -> None:
    _RowReader(readers, parsed, now).read_all()
    if parsed.kind == "blocks":
        tell_apart(parsed)


class _RowReader:
    def __init__(self, readers: Readers, parsed: Parsed, now: dt.datetime) -> None:
        self.table, self.settings, self.kind = readers.table, readers.settings, readers.kind
        self.parsed, self.now = parsed, now
        every = [*self.table.columns.items()]
        every += [(key, index) for key, indices in self.table.further.items() for index in indices]
        self.readers = [(key, index, readers.of(key, index)) for key, index in every]
        self.width = max(index for _, index in every) + 1
        self.required = [key for key in columns.never_empty(self.kind) if key in self.table.columns]
        self.has_listings = self.kind in columns.CASES and not cases.LISTING_FIELDS.isdisjoint(parsed.columns)
        self.unbroken = self.kind in columns.SPANS and spans.pairs_days_with_times(parsed.columns)
        self.seen: dict[Hashable, int] = {}
        """The index of the record with each identity."""
        self.procedures: dict[int, list[CaseRecord]] = {}
        """The rows of each case that has several, by its index."""
        self.doubts: dict[tuple[str, str], dict[int, str]] = {}
        """The rows, each with its case id, by header and remark."""
        self.sessions: set[str] = set()
        self.called_off: list[int] = []

    def read_all(self) -> None:
        table, parsed = self.table, self.parsed
        for at, (number, row) in enumerate(zip(table.numbers, table.rows, strict=True)):
            values, faults = self._values(row, number)
            case_id = values.get("case_id", "")
            if fault := table.faults.get(at):
                parsed.problems.append(Problem(number, fault.column, fault.cause, fault.value, case_id))
                continue
            if faults and self.has_listings and is_off_the_list(values, self.now.date()):
                # A slip elsewhere in the row mustn't keep such a patient on the list.
                faults = [each for each in faults if each[0] in (*self.required, "reinstated_on")]
            if not faults:
                try:
                    self._keep(values, number)
                except BadRow as error:
                    faults = [(error.field, None, error.cause)]
            for key, index, cause in faults:
                self._report(row, number, key, index, cause, case_id)
        self._sum_up()

    def _values(self, row: Row, number: int) -> tuple[Values, _Faults]:
        values: Values = {}
        faults: _Faults = []
        if len(row) < self.width:
            row = [*row, *[None] * (self.width - len(row))]
        for key, index, read in self.readers:
            try:
                value = read(row[index])
                if value is not None:
                    values[key] = self._combined(key, values, value, number) if key in values else value
            except AmbiguousDate:
                raise InputError(
                    f"{self.parsed.name}, row {number}, column {self.table.header[index]}: the date could be "
                    "day-first or month-first, and no other date settles it. Give --date-order day-first or "
                    "--date-order month-first, or set date_order under [imports] in the configuration."
                ) from None
            except BadCell as error:
                if key not in values or key == "side":
                    faults.append((key, index, str(error)))
        for key in self.required:
            if key not in values and all(fault[0] != key for fault in faults):
                faults.append((key, None, "is empty"))
        return values, faults

    def _combined(self, key: str, values: Values, second: Any, number: int) -> Any:
        """What two columns for one field say together. By default the better column holds."""
        first = values[key]
        if first == second:
            return first
        match key:
            case "status" if self.kind in columns.CASES:
                return max(first, second, key=phrases.GRAVITY.index)
            case "status" if self.kind != "outcomes":
                return first or second
            case "ready":
                return first and second
            case "booked_on":
                self._admitted_earlier(values, second, number)
            case "alerts":
                return f"{first}; {second}"
            case "surname":
                return f"{first} {second}"
            case "side" if first and second:
                raise BadCell("is another side than the row's other column gives")
            case "priority" if self.kind == "waiting-list":
                days = self.settings.priorities.resolve()
                if days[fold(second)] < days[fold(first)]:
                    self._doubt(key, "another column gives a more urgent class", number, values)
        return first or second

    def _admitted_earlier(self, values: Values, admitted: dt.date, number: int) -> None:
        """Beside the operation's date, a second one is the admission's, and a TCI time belongs to that."""
        nights = values["booked_on"].toordinal() - admitted.toordinal()
        if nights and self._is_admission("booked_at"):
            values.pop("booked_at", None)
        if not 0 <= nights <= max(3, values.get("nights_before", 0)):
            self._doubt("booked_on", "another column gives a different day for the booking", number, values)

    def _is_admission(self, key: str) -> bool:
        return bool(re.search("tci|come.?in", self.parsed.columns.get(key, ""), re.I))

    def _keep(self, values: Values, number: int) -> None:
        """Add the row's records, unless they repeat earlier ones."""
        parsed, kind = self.parsed, self.kind
        if kind in columns.SPANS:
            if values.pop("status", False):
                self.called_off.append(number)
                return
            values["unbroken"] = self.unbroken
            parsed.sites |= {number: values["site"]} if "site" in values else {}
        if isinstance(session := values.get("session"), tuple) and not (
            "start" in values and "end" in values
        ):
            self.sessions.add(session[0])
        for key, remark in list(CHECKS[kind](values, self.now)):
            self._doubt(key, remark, number, values)
        if values.get("nights_before") and "booked_on" in values and self._is_admission("booked_on"):
            remark = "the patient comes in before the day of the operation, but it was taken for that day"
            self._doubt("booked_on", remark, number, values)
        if kind != "waiting-list" or self.has_listings:
            values = {key: exact(value) if type(value) is Dial else value for key, value in values.items()}
        standing = cases.listing(values) if self.has_listings else None
        for record in BUILDERS[kind](dict(values), self.settings):
            blamed, own = identity(record, values) or ("", None)
            index = len(parsed.records) if own is None else self.seen.setdefault(own, len(parsed.records))
            if index == len(parsed.records):
                parsed.records.append(record)
                parsed.numbers.append(number)
                if standing:
                    parsed.listings[record.case_id] = standing
            elif self.has_listings and standing != parsed.listings.get(record.case_id):
                raise BadRow(
                    blamed, f"is also in row {parsed.numbers[index]}, with another status or booking"
                )
            elif record in self.procedures.get(index, [parsed.records[index]]):
                parsed.repeats += 1
            elif kind in columns.CASES and self._add_procedure(index, record, number):
                continue
            elif blamed in parsed.columns:
                raise BadRow(blamed, f"is also in row {parsed.numbers[index]}, with other details")
            else:
                raise BadRow(
                    "", f"has the place and start of row {parsed.numbers[index]}, with other details"
                )

    def _add_procedure(self, index: int, record: CaseRecord, number: int) -> bool:
        parts = [*self.procedures.get(index, [self.parsed.records[index]]), record]
        merged = cases.merged(parts)
        if merged:
            self.procedures[index], self.parsed.records[index] = parts, merged
        return bool(merged)

    def _doubt(self, key: str, remark: str, number: int, values: Values) -> None:
        title = self.parsed.columns.get(key) or self.parsed.columns.get("session", key)
        self.doubts.setdefault((title, remark), {})[number] = values.get("case_id", "")

    def _report(self, row: Row, number: int, key: str, index: int | None, cause: str, case_id: str) -> None:
        index = self.table.columns.get(key) if index is None else index
        written = "" if index is None else text(cell_at(row, index))
        self.parsed.report(
            number, key, cause, written, case_id, "" if index is None else self.table.header[index]
        )

    def _sum_up(self) -> None:
        parsed = self.parsed
        parsed.problems[:] = dict.fromkeys(parsed.problems)  # A grid's row has several blocks.
        for index, parts in self.procedures.items():
            if remark := cases.doubt_of_sum(parts):
                self._doubt("duration_min", remark, parsed.numbers[index], {"case_id": parts[0].case_id})
        if self.procedures:
            ids = [parts[0].case_id for parts in self.procedures.values()]
            parsed.notes.append(
                f"Rows for several procedures were joined, and their durations added: {some(ids)}."
            )
        if self.called_off:
            parsed.notes.append(f"Passed over, as cancelled or refused: row {some(self.called_off)}.")
        hours = self.settings.imports.session_hours()
        if used := [
            f"{name.upper() if len(name) == 2 else name} {hours[name]}"
            for name in hours
            if name in self.sessions
        ]:
            parsed.notes.append(f"Sessions run {', '.join(used)}; sessions under [imports] changes that.")
        for (title, remark), rows in self.doubts.items():
            places = [
                f"{number} (case {case_id})" if case_id else str(number) for number, case_id in rows.items()
            ]
            parsed.warnings.append(f"Check {title} in row {some(places)}: {remark}.")
