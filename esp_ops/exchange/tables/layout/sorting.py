"""Sorts the rows below a header into data, headings of groups, and what a report merely prints."""

from collections.abc import Mapping, Sequence

from esp_ops.exchange.tables.headers import columns
from esp_ops.exchange.tables.headers.finding import Header
from esp_ops.exchange.tables.layout import cuts, furniture
from esp_ops.exchange.tables.layout.filling import fill_down, fill_further_procedures
from esp_ops.exchange.tables.layout.groups import Groups
from esp_ops.exchange.tables.layout.shape import Shape, Texts
from esp_ops.exchange.tables.parsed import some
from esp_ops.exchange.tables.table import Fault, Row, Table, filled
from esp_ops.exchange.tables.words.phrases import is_plainly_gone
from esp_ops.exchange.tables.words.vocabulary import words
from esp_ops.model.errors import InputError
from esp_ops.model.records import fold

_ODD = Fault("is neither like the other rows nor a heading, a total or a footer; correct it or remove it")


def keep_data(
    table: Table, kind: str, header: Header, rows: Sequence[Row], mapping: Mapping[str, str], name: str
) -> None:
    """Leave only the data in the table, with what its groups say filled in. `rows` is the whole file."""
    if table.columns:
        layout = _Layout(table, kind, mapping, name, rows[header.first : header.last + 1])
        layout.look_above(rows[: header.first])
        layout.sort()


class _Layout:
    def __init__(
        self, table: Table, kind: str, mapping: Mapping[str, str], name: str, header_rows: Sequence[Row]
    ) -> None:
        self.table, self.kind, self.mapping, self.name = table, kind, mapping, name
        self.header_rows = [filled(row) for row in header_rows]
        self.shape = Shape(table, kind)
        self.groups = Groups(table, kind, self.shape, self.header_rows, name)
        self.passed: list[int] = []
        self.printed: dict[int, Texts] = {}
        """The rows that aren't data, by number."""
        self.titles: list[Texts] = []
        """What stands above the header, and may again on every page."""

    def look_above(self, above: Sequence[Row]) -> None:
        """Titles are passed over, but not data, such as an earlier table or rows sorted above the header."""
        shape, lines = self.shape, [filled(row) for row in above]
        for number, (row, texts) in enumerate(zip(above, lines, strict=True), 1):
            is_data = texts.get(shape.owner) in shape.usual and shape.is_anchor(texts.get(shape.anchor, ""))
            found = columns.candidates(self.kind, row, self.mapping)
            is_header = len(found) > 1 and not columns.missing(self.kind, found)
            if is_data or (is_header and any(len(below) > 1 for below in lines[number : number + 1])):
                raise InputError(
                    f"{self.name}, row {number}: there is data above the header in row {len(above) + 1}. "
                    "Put the header first, and a second table in a file of its own."
                )
        self.printed = {number: texts for number, texts in enumerate(lines, 1) if texts}
        self.groups.take_titles([texts for texts in lines if texts])
        self.titles = [
            texts
            for texts in lines
            if not any(name in fold(written) for written in texts.values() for name in self.groups.seen)
        ]

    def sort(self) -> None:
        table, shape, groups = self.table, self.shape, self.groups
        plain = [ok and shape.is_plain(row) for row, ok in zip(table.rows, shape.anchored, strict=True)]
        last_plain = max((at for at, is_plain in enumerate(plain) if is_plain), default=len(plain))
        kept: list[Row] = []
        numbers, breaks, gap = [], set(), False
        for at, (row, number) in enumerate(zip(table.rows, table.numbers, strict=True)):
            if not plain[at]:
                texts = filled(row)
                if not texts or not self._is_data(at, texts, gap=gap, trailing=at > last_plain):
                    gap = gap or not texts
                    self.printed |= {number: texts} if texts else {}
                    breaks.add(len(kept))
                    continue
                if self._is_odd(texts, len(kept), gap=gap, trailing=at > last_plain):
                    table.faults[len(kept)] = _ODD
            gap = False
            if groups.current:
                groups.under[len(kept)] = groups.current
            kept.append(row)
            numbers.append(number)
        first_row = min(table.numbers[:1], default=max(self.printed, default=0) + 1)
        table.rows, table.numbers = kept, numbers
        cuts.check_whole(table, self.printed, first_row)
        cuts.check_widths(table)
        cuts.check_last_cell(table)
        groups.fill(kept)
        if self.kind in columns.CASES:
            fill_further_procedures(table, kept, breaks)
        fill_down(table, kept, self.kind, breaks)
        if self.passed:
            table.notes.append(f"Passed over as a total, a comment or a footer: row {some(self.passed)}.")

    def _is_data(self, at: int, texts: Texts, *, gap: bool, trailing: bool) -> bool:
        shape, number = self.shape, self.table.numbers[at]
        if texts in self.header_rows or texts in self.titles:
            return False
        if self._heads_a_page(at, texts):
            self.passed.append(number)
            return False
        is_remark = (trailing or not self.groups.labelled(texts)) and shape.is_remark(
            texts, gap=gap, trailing=trailing
        )
        is_total = shape.is_total(texts, self.groups.seen) and not self.groups.is_counted_heading(texts)
        if (
            is_remark
            or is_total
            or furniture.is_rule(texts.values())
            or (trailing and (self._heads_summary(texts) or self._is_sum(texts)))
        ):
            self.passed.append(number)
            return False
        if shape.is_bare_count(texts):
            # Where ids are numbers too, it is more likely a case.
            if not shape.ids_are_numbers or (shape.has_detail and shape.usual[texts[shape.owner]] > 3):
                verdict = "read as a case" if shape.ids_are_numbers else "passed over"
                warning = f"Row {number} has only a specialty and the number of its rows. It was {verdict}."
                self.table.warnings.append(warning)
            return shape.ids_are_numbers
        if self._is_header(texts):
            found = columns.candidates(self.kind, self.table.rows[at], self.mapping)
            if found == columns.candidates(self.kind, self.table.header, self.mapping):
                return False
            raise InputError(
                f"{self.name}, row {number}: a second table begins here, with other columns than the first. "
                "Import each from a file of its own."
            )
        return not self.groups.take_heading(at, texts)

    def _heads_a_page(self, at: int, texts: Texts) -> bool:
        """A line between a page's number and the next page's header, where no group's heading stands."""
        if self.groups.precede_headers or len(set(texts.values())) > 1 or self.groups.labelled(texts):
            return False
        before, after = self.table.rows[max(0, at - 4) : at], self.table.rows[at + 1 : at + 5]
        lines = [filled(row) for row in after]
        header = next((each for each in lines if len(set(each.values())) > 1), None)
        has_turned = any(cuts.page_of(" ".join(filled(row).values())) for row in before)
        return (
            has_turned
            and header in self.header_rows
            and not any(map(is_plainly_gone, words(texts[min(texts)])))
        )

    def _heads_summary(self, texts: Texts) -> bool:
        """Like Specialty, Count."""
        first, *rest = texts.values()
        return bool(rest and columns.recognise(self.kind, first)) and all(map(furniture.heads_counts, rest))

    def _is_sum(self, texts: Texts) -> bool:
        """Figures with no label, under columns that can be added up."""
        added = {self.table.columns.get(key) for key in ("duration_min", "stay_days", "icu_days")}
        return (
            self.shape.has_ids and added.issuperset(texts) and all(map(furniture.is_figure, texts.values()))
        )

    def _is_header(self, texts: Texts) -> bool:
        shape, titles = self.shape, set(texts.values())
        if shape.is_anchor(texts.get(shape.anchor, "")) or texts.get(shape.owner) in shape.usual:
            return False
        known = sum(
            title in self.table.header or bool(columns.recognise(self.kind, title)) for title in titles
        )
        return known > 1 and 2 * known >= len(titles)

    def _is_odd(self, texts: Texts, rows_above: int, *, gap: bool, trailing: bool) -> bool:
        """Whether a row might be read as a case, though it is hardly one."""
        shape = self.shape
        anchor, owner = texts.get(shape.anchor, ""), texts.get(shape.owner, "")
        if not (shape.has_ids and anchor):
            return False
        only_figures = not owner and shape.has_detail and all(map(furniture.is_figure, texts.values()))
        unlike = (
            trailing and (gap or " " in anchor) and not shape.is_anchor(anchor) and owner not in shape.usual
        )
        counts_all = (
            shape.has_detail and len(texts) == 2 and anchor == str(rows_above) and shape.usual[owner] == 1
        )
        is_lone = len(texts) == 1 and bool(self.groups.current)
        lone = is_lone and (shape.has_detail or (" " in anchor and not shape.is_anchor(anchor)))
        return (
            anchor.startswith("# ")
            or furniture.is_dated(owner)
            or only_figures
            or unlike
            or lone
            or counts_all
        )
