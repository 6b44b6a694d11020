"""The sheets of xlsx, xls and ods files."""

import io
import re
import zipfile
import zlib
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

from esp_ops.model.errors import InputError

MAX_UNPACKED_BYTES = 500 * 2**20
MAX_CELLS = 30_000_000

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})(\d+)"[^>]*(?<!/)>')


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
    except PasswordError:
        raise InputError(f"{name} is protected by a password. Save a copy without one.") from None
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError):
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
            height, columns = 0, {b"A"}
            with archive.open(part) as stream:  # Reading it through also proves the declared size.
                while chunk := stream.read(2**20):
                    if found := _FILLED_CELL.findall(chunk + stream.peek(200)[:200]):
                        height = max(height, int(found[-1][1]))
                        columns.update(column for column, _ in found)
            _check_cells(height, max(map(_column_number, columns)), name)


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters)))


def _check_cells(height: int, width: int, name: str) -> None:
    if height * width > MAX_CELLS:
        raise InputError(
            f"{name} has a sheet of {height:,} rows by {width:,} columns, over the limit of {MAX_CELLS:,} "
            "cells. Is there a stray cell far from the table?"
        )
