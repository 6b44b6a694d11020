"""The sheets of xlsx, xls and ods files."""

import io
import re
import zipfile
import zlib
from typing import IO, Any
from xml.parsers import expat

from python_calamine import CalamineError, CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

from esp_ops.model.errors import InputError

MAX_UNPACKED_BYTES = 500 * 2**20
MAX_CELLS = 30_000_000

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]{0,200}?\br="([A-Z]{1,3})(\d{1,9})"[^>]{0,200}(?<!/)>')


def read_sheets(raw: bytes, name: str, wanted: str) -> dict[str, list[list[Any]]]:
    """The rows of the `wanted` sheet, or else of each visible one, from row 1 and column A."""
    try:
        if raw.startswith(b"PK"):
            _check_unpacked_size(raw, name)
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        if wanted:
            chosen = [sheet for sheet in sheets if sheet.name.casefold().strip() == wanted.casefold().strip()]
            if not chosen:
                raise InputError(f"{name} has no sheet {wanted!r}. It has: {', '.join(book.sheet_names)}.")
        else:
            chosen = [sheet for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
        return {sheet.name: _rows(book.get_sheet_by_name(sheet.name), name) for sheet in chosen}
    except InputError:
        raise
    except PasswordError:
        raise InputError(f"{name} is protected by a password. Save a copy without one.") from None
    except (
        CalamineError,
        zipfile.BadZipFile,
        zlib.error,
        expat.ExpatError,
        EOFError,
        RuntimeError,
        ValueError,
    ):
        raise InputError(f"{name} is damaged, or is no xlsx, xls or ods workbook.") from None
    except BaseException as error:
        if (
            type(error).__name__ == "PanicException"
        ):  # Raised by the reader's Rust code; it can't be imported.
            raise InputError(f"{name} is damaged.") from None
        raise


def _rows(sheet: Any, name: str) -> list[list[Any]]:
    if sheet.end is None:
        return []
    _check_cells(sheet.end[0] + 1, sheet.end[1] + 1, name)
    rows = sheet.to_python(skip_empty_area=False)
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or ():
        for row in rows[top : bottom + 1]:
            for column in range(left, min(right + 1, len(row))):
                row[column] = rows[top][left]
    return rows


def _check_unpacked_size(raw: bytes, name: str) -> None:
    """Before the workbook is opened, since that takes memory for every cell up to the farthest."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(f"{name} unpacks to more than the limit of {MAX_UNPACKED_BYTES >> 20} MB.")
        for part in archive.infolist():
            with archive.open(part) as stream:  # Reading it through also proves the declared size.
                _check_cells(*(_ods_extent if part.filename == "content.xml" else _xlsx_extent)(stream), name)


def _xlsx_extent(stream: IO[bytes]) -> tuple[int, int]:
    """The rows and columns up to the farthest cell that holds anything."""
    height, columns, tail = 0, {b"A"}, b""
    while chunk := stream.read(2**20):
        if found := _FILLED_CELL.findall(tail + chunk):
            height = max(height, int(found[-1][1]))
            columns.update(column for column, _ in found)
        tail = chunk[-500:]
    return height, max(map(_column_number, columns))


def _ods_extent(stream: IO[bytes]) -> tuple[int, int]:
    """The same for ods, where one short tag can stand for a million rows. All its sheets are held at once."""
    height = width = row = column = earlier_sheets = 0

    def opened(tag: str, attributes: dict[str, str]) -> None:
        nonlocal height, width, row, column, earlier_sheets
        if tag == "table:table":
            row, earlier_sheets = 0, height
        elif tag == "table:table-row":
            row, column = row + int(attributes.get("table:number-rows-repeated", 1)), 0
        elif tag.endswith("table-cell"):
            column += int(attributes.get("table:number-columns-repeated", 1))
            if any(key.startswith("office:") for key in attributes):
                height, width = earlier_sheets + row, max(width, column)

    parser = expat.ParserCreate()
    parser.StartElementHandler = opened
    parser.ParseFile(stream)
    return height, width


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters)))


def _check_cells(height: int, width: int, name: str) -> None:
    if height * width > MAX_CELLS:
        raise InputError(
            f"{name} has a sheet of {height:,} rows by {width:,} columns, over the limit of {MAX_CELLS:,} "
            "cells. Is there a stray cell far from the table?"
        )
