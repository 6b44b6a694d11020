"""Looks into an xlsx or ods workbook before the library opens it.

The library takes memory for every cell up to the farthest, and gives a cell with an error as an empty one. So
blank cells far from the table are taken out first, and errors are turned into their text.
"""

import io
import re
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import IO
from xml.parsers import expat

Merges = list[tuple[tuple[int, int], tuple[int, int]]]
"""Each with the row and column, from 0, of its first and its last cell."""

ROOMY = 1_000_000
"""A sheet may span this many cells however few are filled."""

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]{0,200}?\br="([A-Z]{1,3})(\d{1,9})"[^>]{0,200}(?<!/)>')
_CELL = re.compile(rb"<((?:\w+:)?)c( [^>]{0,400}?)(?<!/)>(.*?)</\1c>", re.S)
_UNCALCULATED = re.compile(rb"</(?:\w+:)?f>(<(?:\w+:)?v ?/>|<v></v>)?</")
_FORMULA = re.compile(rb"<((?:\w+:)?f)\b[^>]*(?:/>|(?<!/)>[^<]*</\1>)")
_SHARED_STRING = re.compile(rb"<((?:\w+:)?)si(?: ?/>|>(.*?)</\1si>)", re.S)
_ODS_CELL = re.compile(rb"<table:table-cell( [^>]*office:[^>]*?)(?:/>|(?<!/)>(.*?)</table:table-cell>)", re.S)
_MARKUP_OR_SPACE = re.compile(rb"<[^>]*>|\s|\xc2\xa0|&#(?:32|160|10|9|x[aA]0|x20);")


@dataclass
class Extent:
    height: int = 0
    width: int = 0
    filled: int = 0
    has_errors: bool = False
    merges: dict[str, Merges] = field(default_factory=dict)
    """By sheet, for ods, whose merged cells the library doesn't report."""

    @property
    def is_sparse(self) -> bool:
        return self.height * self.width > max(ROOMY, 50 * self.filled) or self.height > ROOMY


def prepared(raw: bytes, check: Callable[[Extent], None]) -> tuple[bytes, dict[str, Merges]]:
    """The workbook, mended if it needs to be. `check` is given each sheet's extent."""
    mended: dict[str, bytes] = {}
    merges: dict[str, Merges] = {}
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        for part in archive.infolist():
            is_ods = part.filename == "content.xml"
            measure = _ods_extent if is_ods else _xlsx_extent
            with archive.open(part) as stream:  # Reading it through also proves the declared size.
                extent = measure(stream)
            if extent.has_errors or extent.is_sparse:
                content = archive.read(part)
                content = _mend_ods(content) if is_ods else _mend_xlsx(content, _blank_strings(archive))
                mended[part.filename], extent = content, measure(io.BytesIO(content))
            check(extent)
            merges |= extent.merges
        if mended:
            with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as copy:
                for name in archive.namelist():
                    copy.writestr(name, mended.get(name) or archive.read(name))
            raw = buffer.getvalue()
    return raw, merges


def _chunks(stream: IO[bytes]) -> Iterator[bytes]:
    """They overlap, so that no tag is missed."""
    tail = b""
    while chunk := stream.read(2**20):
        yield tail + chunk
        tail = chunk[-500:]


def _xlsx_extent(stream: IO[bytes]) -> Extent:
    """The rows and columns up to the farthest cell that holds anything."""
    extent, columns = Extent(), {b"A"}
    for chunk in _chunks(stream):
        if found := _FILLED_CELL.findall(chunk):
            extent.height, extent.filled = max(extent.height, int(found[-1][1])), extent.filled + len(found)
            columns.update(column for column, _ in found)
            extent.has_errors |= b' t="e"' in chunk or (b"f>" in chunk and bool(_UNCALCULATED.search(chunk)))
    extent.width = max(
        sum((letter - 64) * 26**place for place, letter in enumerate(reversed(each))) for each in columns
    )
    return extent


def _blank_strings(archive: zipfile.ZipFile) -> set[bytes]:
    """The numbers of the shared strings that are only white space."""
    parts = [name for name in archive.namelist() if name.casefold().endswith("sharedstrings.xml")]
    strings = _SHARED_STRING.finditer(archive.read(parts[0]) if parts else b"")
    return {
        b"%d" % number
        for number, found in enumerate(strings)
        if not _MARKUP_OR_SPACE.sub(b"", found[2] or b"")
    }


def _mend_xlsx(content: bytes, blank_strings: set[bytes]) -> bytes:
    def mend(cell: re.Match[bytes]) -> bytes:
        prefix, attributes, inside = cell.groups()
        value = _MARKUP_OR_SPACE.sub(b"", _FORMULA.sub(b"", inside))
        if b' t="e"' in attributes:
            error = value or b"#N/A"
        elif not value and b' t="str"' not in attributes and _FORMULA.match(inside):
            error = b"#UNCALCULATED"  # A program wrote the formula, and no spreadsheet has worked it out.
        else:
            is_blank = not value or (b' t="s"' in attributes and value in blank_strings)
            return b"" if is_blank and b' r="' in attributes else cell[0]
        as_text = re.sub(rb' t="\w+"', b"", attributes) + b' t="str"'
        return b"<%sc%s><%sv>%s</%sv></%sc>" % (prefix, as_text, prefix, error, prefix, prefix)

    return _CELL.sub(mend, content)


def _ods_extent(stream: IO[bytes]) -> Extent:
    """The same for ods, where one short tag can stand for a million rows. All its sheets are held at once."""
    extent, merges = Extent(), Merges()
    row = column = earlier_sheets = 0

    def opened(tag: str, attributes: dict[str, str]) -> None:
        nonlocal row, column, earlier_sheets, merges
        if tag == "table:table":
            row, earlier_sheets = 0, extent.height
            merges = extent.merges[attributes.get("table:name", "")] = []
        elif tag == "table:table-row":
            row, column = row + int(attributes.get("table:number-rows-repeated", 1)), 0
        elif tag.endswith("table-cell"):
            down, across = (
                int(attributes.get(f"table:number-{way}-spanned", 1)) for way in ("rows", "columns")
            )
            if down * across > 1:
                merges.append(((row - 1, column), (row + down - 2, column + across - 1)))
            column += int(attributes.get("table:number-columns-repeated", 1))
            if any(key.startswith("office:") for key in attributes):
                extent.height, extent.width = earlier_sheets + row, max(extent.width, column)
                extent.filled += int(attributes.get("table:number-columns-repeated", 1))
                extent.has_errors |= attributes.get("calcext:value-type") == "error"

    parser = expat.ParserCreate()
    parser.StartElementHandler = opened
    parser.ParseFile(stream)
    return extent


def _mend_ods(content: bytes) -> bytes:
    def mend(cell: re.Match[bytes]) -> bytes:
        attributes, shown = cell[1], _MARKUP_OR_SPACE.sub(b"", cell[2] or b"")
        layout = b"".join(re.findall(rb' table:number-[\w-]+="\d+"', attributes))
        if b'calcext:value-type="error"' in attributes:
            error = shown if shown.startswith((b"#", b"Err:")) else b"#N/A"
            return (
                b'<table:table-cell%s office:value-type="string"><text:p>%s</text:p></table:table-cell>'
                % (layout, error)
            )
        is_blank = (
            not shown and b'"string"' in attributes and not re.search(rb'string-value="\s*[^"\s]', attributes)
        )
        return b"<table:table-cell%s/>" % layout if is_blank else cell[0]

    return _ODS_CELL.sub(mend, content)
