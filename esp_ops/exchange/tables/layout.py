"""Sorts the rows below a header into data, headings of groups, and what a report merely prints."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence

from esp_ops.exchange.tables import columns, furniture
from esp_ops.exchange.tables.cells import text
from esp_ops.exchange.tables.groups import Groups
from esp_ops.exchange.tables.headers import Header
from esp_ops.exchange.tables.parsed import some
from esp_ops.exchange.tables.table import CutOff, Fault, Row, Table, cell_at, filled
from esp_ops.model.errors import InputError
from esp_ops.model.records import fold

_ID = re.compile(r"[^\s#*]*\d[^\s:]*")
_DIGIT = re.compile(r"[^a-z]*\d.*", re.I)
_TOO_WIDE = Fault("has more cells than the header; a separator in a cell needs quotes around it")
_CUT_OFF = Fault("stops short, and so does the file: it seems to have been cut off")


def keep_data(
    table: Table, kind: str, header: Header, rows: Sequence[Row], mapping: Mapping[str, str], name: str
) -> None:
    """Leave only the data in the table, with what its headings say filled in. `rows` is the whole file."""
    if table.columns:
        _Layout(table, kind, mapping, name, rows[header.first : header.last + 1]).sort(rows[: header.first])


class _Layout:
    """Most rows are plainly data: the `anchor` column has an id or a time, and the `owner` a usual name."""

    def __init__(
        self, table: Table, kind: str, mapping: Mapping[str, str], name: str, header_rows: Sequence[Row]
    ) -> None:
        self.table, self.kind, self.mapping, self.name = table, kind, mapping, name
        self.header_rows = [filled(row) for row in header_rows]
        self.has_ids = kind != "history" and "case_id" in table.columns
        anchors = ("started_at", "duration_min", "start", "session", "date", "weekday")
        self.anchor = self._first(*["case_id"] * self.has_ids, *anchors, *table.columns) or 0
        self.owner = self._first(
            "specialty", *["status"] * (kind == "outcomes"), "surgeon" * (kind == "leave")
        )
        self.detail = (
            self._first("patient_name", "surname", "patient_id", "procedure") if self.has_ids else None
        )
        self.is_anchor = (_ID if self.has_ids else _DIGIT).fullmatch
        self.anchored = [bool(self.is_anchor(_quick(cell))) for cell in table.column(self.anchor)]
        self.usual = self._usual_owners()
        self.groups = Groups(table, kind, self.anchor, self.owner)
        self.passed: list[int] = []

    def _first(self, *fields: str) -> int | None:
        return next((self.table.columns[key] for key in fields if key in self.table.columns), None)

    def _usual_owners(self) -> Counter[str]:
        if self.owner is None:
            return Counter()
        pairs = zip(self.table.column(self.owner), self.anchored, strict=True)
        seen = Counter(_quick(cell) for cell, anchored in pairs if anchored)
        del seen[""]
        coded = 2 * sum(count for name, count in seen.items() if name.isdigit()) >= seen.total()
        odd = [name for name in seen if furniture.is_dated(name) or (furniture.is_figure(name) and not coded)]
        for name in (*odd, *(name for name in seen if furniture.totalled(name) is not None)):
            del seen[name]
        return seen

    def sort(self, above: Sequence[Row]) -> None:
        table, kept, numbers = self.table, list[Row](), list[int]()
        self._look_above(above)
        plain = [
            anchored and self._is_plain(row) for row, anchored in zip(table.rows, self.anchored, strict=True)
        ]
        last_plain = max((at for at, is_plain in enumerate(plain) if is_plain), default=-1)
        gap = False
        for at, (row, number) in enumerate(zip(table.rows, table.numbers, strict=True)):
            if not plain[at]:
                texts = filled(row)
                if not texts or not self._is_data(at, texts, gap=gap, trailing=at > last_plain >= 0):
                    gap = gap or not texts
                    self.groups.breaks.add(len(kept))
                    continue
                if texts[min(texts)].startswith("# ") and min(texts) == self.anchor:
                    table.faults[len(kept)] = Fault("begins with #, as a comment would, but looks like data")
            gap = False
            if self.groups.current:
                self.groups.under[len(kept)] = self.groups.current
            kept.append(row)
            numbers.append(number)
        table.rows, table.numbers = kept, numbers
        self._check_widths()
        self.groups.fill()
        if self.passed:
            table.notes.append(f"Passed over as a total, a comment or a footer: row {some(self.passed)}.")

    def _is_plain(self, row: Row) -> bool:
        if self.owner is not None and _quick(cell_at(row, self.owner)) not in self.usual:
            return False
        if self.owner is None or not self.has_ids:
            opening = _quick(row[0])
            return len(set(map(_quick, row[:8]))) > 3 and not (
                "otal" in opening or furniture.is_remark(opening)
            )
        if not _quick(row[self.anchor]).isdigit():
            return row[self.anchor] != row[self.owner]
        # The number may be a count.
        detail = _quick(cell_at(row, self.detail)) if self.detail is not None else ""
        return (bool(detail) and "otal" not in detail and not detail.isdigit()) or not self._may_count(row)

    def _may_count(self, row: Row) -> bool:
        assert self.owner is not None
        counts = _quick(row[self.anchor]) == str(self.usual[_quick(row[self.owner])] - 1)
        return counts or any("otal" in cell for cell in row if isinstance(cell, str))

    def _is_data(self, at: int, texts: dict[int, str], *, gap: bool, trailing: bool) -> bool:
        number, said = self.table.numbers[at], list(texts.values())
        if texts in self.header_rows:
            return False
        if furniture.is_rule(said) or self._is_total(at, texts) or self._is_remark(texts, gap, trailing):
            self.passed.append(number)
            return False
        if self._is_header(texts):
            found = columns.candidates(self.kind, self.table.rows[at], self.mapping)
            if found == columns.candidates(self.kind, self.table.header, self.mapping):
                return False
            raise InputError(
                f"{self.name}, row {number}: a second table begins here, with other columns than the first. "
                "Import each from a file of its own."
            )
        return not self.groups.take_heading(at, texts)

    def _is_header(self, texts: dict[int, str]) -> bool:
        if len(set(texts.values())) < 2 or self.is_anchor(texts.get(self.anchor, "")):
            return False
        if self.owner is not None and texts.get(self.owner) in self.usual:
            return False
        known = [
            title in self.table.header or bool(columns.recognise(self.kind, title))
            for title in texts.values()
        ]
        return sum(known) > 1 and 2 * sum(known) >= len(known)

    def _is_total(self, at: int, texts: dict[int, str]) -> bool:
        """A label that says so, with nothing beside it but figures and the names of groups."""
        labels = {index: written for index, written in texts.items() if not furniture.is_figure(written)}
        counted = {
            index: of for index, written in labels.items() if (of := furniture.totalled(written)) is not None
        }
        names = self.groups.names() | set(map(fold, self.usual)) | set(map(fold, self.table.header))
        has_both = self.anchor in texts and (self.owner is None or texts.get(self.owner) in self.usual)
        for index, of in counted.items():
            if has_both and index not in (self.anchor, self.owner, self._first("patient_name")):
                continue  # Such as a procedure, "Total hip".
            if index == min(texts) and not of:
                return True
            alone = all(fold(written) in names for i, written in labels.items() if i not in counted)
            if alone and (not of or of in names or (len(labels) < len(texts) and index != self.detail)):
                return True
        return not counted and self._is_bare_count(at, texts, labels)

    def _is_bare_count(self, at: int, texts: dict[int, str], labels: dict[int, str]) -> bool:
        """A specialty with the number of its rows, and no word to say so."""
        if len(labels) != 1 or len(texts) < 2 or not self.has_ids:
            return False
        ((index, name),) = labels.items()
        if index != self.owner:
            return name in self.usual and index == self.anchor
        if texts.get(self.anchor) != str(self.usual[name] - 1):
            return False
        ids = [_quick(cell) for cell in self.table.column(self.anchor)]
        numbered = 2 * sum(written.isdigit() for written in ids) > sum(self.anchored)
        if not numbered or (self.detail is not None and self.usual[name] > 3):
            verdict = "It was read as a case." if numbered else "It was passed over."
            self.table.warnings.append(
                f"Row {self.table.numbers[at]} has only a specialty and the number of its rows. {verdict}"
            )
        return not numbered

    def _is_remark(self, texts: dict[int, str], gap: bool, trailing: bool) -> bool:
        first, different = min(texts), len(set(texts.values()))
        opening, owner = texts[first], "" if self.owner is None else texts.get(self.owner, "")
        has_id = self.has_ids and first != self.anchor and " " not in texts.get(self.anchor, " ")
        if different > 1 and (
            owner in self.usual or (has_id and not furniture.is_figure(texts[self.anchor]))
        ):
            return False
        if self.groups.labelled(texts) and not trailing:
            return False
        if furniture.is_remark(opening):
            return different <= 3 or opening.startswith("#")
        if not trailing or different > 3 or first > min(self.table.columns.values()):
            return False
        if owner and first != self.owner and different > 1 and not re.search(r"\d", owner):
            return opening.endswith(":")
        if re.search(r"[^\W\d]:( |$)", opening):
            return True
        # Below the last row of data, a sentence is a footer. So is a label with a figure, after a gap.
        length = len(opening.split()) - 2 * (first == self.detail)
        figures = all(re.match(r"\d", written) for index, written in texts.items() if index != first)
        if different == 1:
            return length > 2 - (gap or len(texts) > 1)
        return self.has_ids and first == self.anchor and figures and (gap or length > 1) and bool(owner)

    def _look_above(self, above: Sequence[Row]) -> None:
        """Titles are passed over, but not data, such as an earlier table or rows sorted above the header."""
        for number, row in enumerate(above, 1):
            owner = "" if self.owner is None else text(cell_at(row, self.owner))
            is_data = owner in self.usual and self.is_anchor(text(cell_at(row, self.anchor)))
            found = columns.candidates(self.kind, row, self.mapping)
            follows = sum(bool(text(cell)) for later in above[number : number + 1] for cell in later) > 1
            if (is_data and owner != text(cell_at(row, self.anchor))) or (
                len(found) > 1 and follows and not columns.missing(self.kind, found)
            ):
                raise InputError(
                    f"{self.name}, row {number}: there is data above the header in row {len(above) + 1}. "
                    "Put the header first, and a second table in a file of its own."
                )
        self.groups.take_titles(above, self.header_rows[0])

    def _check_widths(self) -> None:
        table, width = self.table, len(self.table.header)
        widths = Counter(map(len, table.rows))
        if set(widths) <= {width}:
            return
        # A separator that ends every row is harmless.
        usual = max(width, min(widths))
        spaced = any(str(cell).startswith(" ") for row in table.rows[:1] for cell in row[1:2])
        short = [at for at, row in enumerate(table.rows) if len(row) < width]
        for at, row in enumerate(table.rows):
            if len(row) > width:
                shifted = not spaced and any(re.match(r" \S", str(cell)) for cell in row)
                if len(row) > usual or shifted or any(map(text, row[width:])):
                    table.faults[at] = _TOO_WIDE
        # Some programs leave out a row's last empty cells, but then many rows are short.
        if short and isinstance(table.rows[short[-1]], CutOff) and 10 * (len(short) - 1) < len(table.rows):
            table.faults[short[-1]] = _CUT_OFF
        elif 0 < 3 * len(short) <= len(table.rows):
            rows = some([table.numbers[at] for at in short])
            table.warnings.append(f"Check row {rows}: it has fewer cells than the others, as if cut short.")


def _quick(cell: object) -> str:
    """Close to `text`, for sorting rows."""
    return cell.strip() if isinstance(cell, str) else text(cell)
