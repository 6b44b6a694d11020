"""The tables in HTML, which reporting tools save under the name .xls, and in Excel's XML of 2003."""

import re
from html.parser import HTMLParser

from esp_ops.model.errors import InputError

MAX_HTML_CHARACTERS = 60 * 2**20
_MAX_CELLS = 5_000_000
_MAX_NESTING = 50


def is_markup(content: str) -> bool:
    opens = re.match(r"\s*<(\?xml|!|[a-z][\w:]*[\s>/])", content[:2000], re.I)
    return bool(opens and re.search(r"</|<table|<html|<\?xml", content, re.I))


def html_rows(content: str, name: str) -> list[list[str]]:
    """The rows of every table, in order. Text between them, such as a heading, is a row of one cell."""
    if len(content) > MAX_HTML_CHARACTERS:
        raise InputError(f"{name} is HTML over the limit of {MAX_HTML_CHARACTERS >> 20} MB. Save it as CSV.")
    tables = _Tables(name)
    tables.feed(content)
    tables.close()
    if tables.depth:
        raise InputError(f"{name} holds HTML whose table doesn't end. It seems to have been cut off.")
    if not tables.cells:
        raise InputError(
            f"{name} holds HTML or XML with no table in it. Save it as CSV, TSV, xlsx, xls or ods."
        )
    return tables.rows


class _Tables(HTMLParser):
    def __init__(self, name: str) -> None:
        super().__init__()
        self.name = name
        self.rows: list[list[str]] = []
        self.depth = self.cells = 0
        self.hidden = ""
        """The element, such as a script, whose text isn't shown."""
        self.row: list[str] | None = None
        self.text: list[str] = []
        self.span: tuple[int, int] | None = None
        """The columns and rows that the open cell covers."""
        self.hanging: dict[int, tuple[str, int]] = {}
        """By column, the text of a cell from above, and how many more rows it covers."""
        self.is_html = True

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        tag = tag.removeprefix("ss:")
        if tag in ("script", "style", "title", "xml", "comment", "documentproperties", "worksheetoptions"):
            self.hidden = self.hidden or tag
        elif tag == "workbook":
            self.is_html = False
        elif tag == "table":
            self._end_row()
            self.depth, self.hanging = self.depth + 1, {}
            if self.depth > _MAX_NESTING:
                raise InputError(f"{self.name} nests tables deeper than the limit of {_MAX_NESTING}.")
        elif tag in ("tr", "row") and self.depth:
            self._end_row()
            self.row = []
        elif tag in ("td", "th", "cell") and self.depth:
            self._begin_cell(
                {
                    key: int(value)
                    for key, value in attrs
                    if re.fullmatch(r"[0-9]{1,7}", value or "") and value
                }
            )
        elif tag in ("br", "p", "div", "li", "h1", "h2", "h3", "h4"):
            self.text.append("\n")

    def handle_endtag(self, tag: str) -> None:
        tag = tag.removeprefix("ss:")
        if tag == self.hidden:
            self.hidden = ""
        elif tag in ("td", "th", "cell"):
            self._end_cell()
        elif tag in ("tr", "row", "table") and self.depth:
            self._end_row()
            if tag == "table":
                self.depth -= 1
                self.rows.append([])

    def handle_data(self, data: str) -> None:
        if not self.hidden and (self.span or self.is_html):
            self.text.append(re.sub(r"\s+", " ", data) if self.is_html else data)

    def _begin_cell(self, numbers: dict[str, int]) -> None:
        self._end_cell()
        self.row = [] if self.row is None else self.row
        self._cover(min(numbers.get("ss:index", 0), 16_384) - 1)
        across = numbers.get("colspan") or numbers.get("ss:mergeacross", 0) + 1
        self.span, self.text = (
            (min(across, 1000), numbers.get("rowspan") or numbers.get("ss:mergedown", 0) + 1),
            [],
        )

    def _end_cell(self) -> None:
        if self.span and self.row is not None:
            written = "".join(self.text).strip()
            for _ in range(self.span[0]):
                if self.span[1] > 1:
                    self.hanging[len(self.row)] = written, self.span[1] - 1
                self.row.append(written)
            self.span, self.text = None, []

    def _cover(self, until: int) -> None:
        """Add the cells that hang down from above, and empty ones up to this column."""
        assert self.row is not None
        while len(self.row) < until or len(self.row) in self.hanging:
            written, left = self.hanging.pop(len(self.row), ("", 1))
            if left > 1:
                self.hanging[len(self.row)] = written, left - 1
            self.row.append(written)
        if self.cells + len(self.row) > _MAX_CELLS:
            raise InputError(
                f"{self.name} is HTML with more than the limit of {_MAX_CELLS:,} cells. Save it as CSV."
            )

    def _end_row(self) -> None:
        self._end_cell()
        if self.row is None:
            self.rows += [[line.strip()] for line in "".join(self.text).splitlines() if line.strip()]
        else:
            self._cover(max(self.hanging, default=0))
            self.cells += len(self.row)
            self.rows.append(self.row)
        self.row, self.text = None, []
