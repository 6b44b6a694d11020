"""What a table's ordinary rows look like, so that the others stand out."""

import re
from collections import Counter
from itertools import islice

from esp_ops.exchange.tables.layout import furniture
from esp_ops.exchange.tables.table import Row, Table, cell_at
from esp_ops.exchange.tables.values.cells import text
from esp_ops.model.records import fold

Texts = dict[int, str]
"""The cells of a row that aren't empty, by column."""

_ID = re.compile(r"[^\s#*]*\d[^\s:]*")
_DIGIT = re.compile(r".*\d.*")
_ANY = re.compile(".+")
_NO_COLUMN = 2**31


class Shape:
    """An ordinary row has an id or a time in the `anchor` column, and a usual name in the `owner` column."""

    def __init__(self, table: Table, kind: str) -> None:
        def first(*fields: str) -> int:
            return next((table.columns[key] for key in fields if key in table.columns), _NO_COLUMN)

        self.has_ids = kind != "history" and "case_id" in table.columns
        times = ("started_at", "duration_min", "start", "session", "date", "weekday", *table.columns)
        self.anchor = first("case_id") if self.has_ids else first(*times)
        self.owner = first({"outcomes": "status", "leave": "surgeon"}.get(kind, "specialty"))
        self.has_owner = self.owner != _NO_COLUMN
        self.name, self.procedure = first("patient_name", "surname", "first_name"), first("procedure")
        self.detail = first("patient_name", "surname", "patient_id", "procedure")
        self.leftmost = min(table.columns.values())
        is_word = self.anchor in (first("session"), first("weekday"))
        anchors = list(map(_quick, table.column(self.anchor)))
        some_ids = [written for written in anchors[:200] if _DIGIT.fullmatch(written)]
        is_id = self.has_ids and 2 * sum(" " in written for written in some_ids) <= len(some_ids)
        self.is_anchor = (_ID if is_id else _ANY if is_word else _DIGIT).fullmatch
        self.anchored = [bool(self.is_anchor(written)) for written in anchors]
        self.ids_are_numbers = 2 * sum(map(str.isdigit, anchors)) > sum(self.anchored)
        self.usual = self._usual_owners(table)
        """The number of rows that have each."""
        details = [written for cell in islice(table.column(self.detail), 200) if (written := _quick(cell))]
        self.has_detail = self.has_ids and bool(details) and 2 * len(details) >= sum(self.anchored[:200])
        """Most rows name a patient or a procedure."""
        self.names = set(map(fold, (*self.usual, *table.header)))

    def _usual_owners(self, table: Table) -> Counter[str]:
        pairs = zip(table.column(self.owner), self.anchored, strict=True)
        seen = Counter(_quick(cell) for cell, anchored in pairs if anchored)
        del seen[""]
        coded = 2 * sum(count for name, count in seen.items() if name.isdigit()) >= seen.total()
        for name in list(seen):
            is_figure = furniture.is_dated(name) or (furniture.is_figure(name) and not coded)
            is_label = name in table.header or furniture.is_remark(name) or furniture.is_label(name)
            if is_figure or is_label or furniture.totalled(name) is not None:
                del seen[name]
        return seen

    def is_plain(self, row: Row) -> bool:
        """Whether an anchored row is data beyond doubt. It is asked of every row, so it must be quick."""
        owner, anchor = _quick(cell_at(row, self.owner)), row[self.anchor]
        if (owner and owner not in self.usual) or (row[0] == row[-1] and row.count(anchor) == len(row)):
            return False
        if not owner and len(row) - row.count("") - row.count(None) - row.count(anchor) < 1:
            return False
        if self.has_ids and not (_quick(anchor).isdigit() or " " in _quick(anchor)):
            return True
        # The number may be a count.
        opening, detail = _quick(row[0]), _quick(cell_at(row, self.detail))
        if "otal" in opening or "otal" in detail or furniture.is_remark(opening):
            return False
        if not self.has_ids:
            return bool(owner)
        if detail and not detail.isdigit():
            return bool(owner) or len(row) - row.count("") - row.count(None) > 2
        return bool(owner) and not self.has_detail and not self.counts(owner, _quick(anchor))

    def counts(self, owner: str, number: str) -> bool:
        """Whether a row's number is that of the other rows with its owner."""
        return number == str(self.usual[owner] - 1)

    def is_total(self, texts: Texts, groups: set[str]) -> bool:
        """A label that says so, with nothing beside it but figures and the names of groups."""
        labels = {index: written for index, written in texts.items() if not furniture.is_figure(written)}
        counted = {i: of for i, written in labels.items() if (of := furniture.totalled(written)) is not None}
        others = [fold(written) for index, written in labels.items() if index not in counted]
        alone = all(name in self.names or name in groups for name in others)
        anchor = texts.get(self.anchor, "")
        is_owned = texts.get(self.owner) in self.usual if self.has_owner else not (alone and anchor.isdigit())
        may_be_data = bool(anchor) and is_owned
        for index, of in counted.items():
            if may_be_data and index not in (self.anchor, self.owner, self.name):
                continue  # Such as the procedure Total hip.
            has_figures = len(labels) < len(texts) and index not in (self.name, self.procedure)
            if self.ids_are_numbers and index == self.owner and fold(texts[index]).startswith("total "):
                has_figures = False  # Such as the Total Joint Service.
            if (index == min(texts) and not of) or (
                alone and (not of or of in self.names | groups or has_figures)
            ):
                return True
        # A specialty in the place of an id, with only figures beside it, is a line of a summary.
        named = fold(labels.get(self.anchor, ""))
        return self.has_ids and len(labels) == 1 < len(texts) and named != "" and named in self.names | groups

    def is_bare_count(self, texts: Texts) -> bool:
        """A specialty with the number of its rows, and no word to say so."""
        figures = all(furniture.is_figure(written) for index, written in texts.items() if index != self.owner)
        return self.has_ids and figures and self.counts(texts.get(self.owner, ""), texts.get(self.anchor, ""))

    def is_remark(self, texts: Texts, *, gap: bool, trailing: bool) -> bool:
        """A comment or a footer. `trailing` rows have no data below them, and `gap` an empty row above."""
        first, different = min(texts), len(set(texts.values()))
        opening, owner, anchor = texts[first], texts.get(self.owner, ""), texts.get(self.anchor, " ")
        has_id = self.has_ids and first != self.anchor and " " not in anchor
        has_id = has_id and not (furniture.is_figure(anchor) or furniture.is_dated(anchor))
        if different > 1 and (has_id or (owner in self.usual and self.anchor in texts)):
            return False
        if opening[0] in "#*" and first != self.anchor and self.is_anchor(anchor):
            return False  # Such as the procedure # NOF.
        if furniture.is_remark(opening):
            is_footer = trailing and first == self.anchor and not self.is_anchor(opening)
            return different <= 3 or opening.startswith("#") or is_footer
        if not trailing or different > 3 or first > self.leftmost:
            return False
        if furniture.is_label(opening) and (first != self.procedure or gap):
            return True
        # Below the data a sentence is a footer, and so is a label with figures.
        length = len(opening.split()) + (gap or different < len(texts))
        if different == 1:
            return length > 2 + 2 * (first == self.name) and (
                first != self.procedure or gap or len(texts) > 1
            )
        figures = all(written[0].isdigit() for index, written in texts.items() if index != first)
        return (
            self.has_ids and first == self.anchor and not self.is_anchor(opening) and figures and length > 1
        )


def _quick(cell: object) -> str:
    """Close to `text`, for sorting rows."""
    return cell.strip() if type(cell) is str else text(cell)
