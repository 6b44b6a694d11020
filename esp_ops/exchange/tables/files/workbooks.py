"""The sheets of xlsx, xls and ods files."""

import io
import struct
import zipfile
import zlib
from typing import Any
from xml.parsers import expat

from python_calamine import CalamineError, CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

from esp_ops.exchange.tables.files.struck_rows import struck_rows
from esp_ops.exchange.tables.files.xls_errors import error_cells
from esp_ops.exchange.tables.files.zipped_books import ROOMY, Extent, Merges, prepared
from esp_ops.exchange.tables.table import Struck, column_letters
from esp_ops.model.errors import InputError

MAX_UNPACKED_BYTES = 500 * 2**20
MAX_CELLS = 30_000_000


def read_sheets(raw: bytes, name: str, wanted: str) -> dict[str, list[list[Any]]]:
    """The rows of the `wanted` sheet, or else of each visible one, from row 1 and column A."""
    try:
        merges: dict[str, Merges] = {}
        if is_zipped := raw.startswith(b"PK"):
            _check_unpacked_size(raw, name)
            raw, merges = prepared(raw, lambda extent: _check_extent(extent, name))
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        if wanted:
            chosen = [sheet for sheet in sheets if sheet.name.casefold().strip() == wanted.casefold().strip()]
            if not chosen:
                raise InputError(f"{name} has no sheet {wanted!r}. It has: {', '.join(book.sheet_names)}.")
        else:
            chosen = [sheet for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
        errors = {} if is_zipped else dict(zip(book.sheet_names, error_cells(raw), strict=False))
        found = {
            title: _rows(book.get_sheet_by_name(title), merges.get(title, []), errors.get(title, {}))
            for title in (sheet.name for sheet in chosen)
        }
        for title, indices in struck_rows(raw).items() if is_zipped else ():
            for at in indices.intersection(range(len(found.get(title, ())))):
                found[title][at] = Struck(found[title][at])
        return found
    except InputError:
        raise
    except PasswordError:
        raise InputError(f"{name} is protected by a password. Save a copy without one.") from None
    except (
        CalamineError,
        zipfile.BadZipFile,
        zlib.error,
        expat.ExpatError,
        struct.error,
        EOFError,
        IndexError,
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


def _rows(sheet: Any, merges: Merges, errors: dict[tuple[int, int], str]) -> list[list[Any]]:
    if sheet.end is None:
        return []
    if (sheet.end[0] + 1) * (sheet.end[1] + 1) < ROOMY:
        rows = sheet.to_python(skip_empty_area=False)
    else:  # Row by row, so that empty ones take no memory.
        margin = [""] * sheet.start[1]
        rows = [margin + row if row.count("") < len(row) else [] for row in sheet.iter_rows()]
    for (top, left), error in errors.items():
        rows += [[] for _ in range(top + 1 - len(rows))]
        rows[top] += [""] * (left + 1 - len(rows[top]))
        rows[top][left] = error
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or merges:
        for row in rows[top : bottom + 1] if top < len(rows) and left < len(rows[top]) else ():
            for column in range(left, min(right + 1, len(row))):
                row[column] = rows[top][left]
    return rows


def _check_unpacked_size(raw: bytes, name: str) -> None:
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(f"{name} unpacks to more than the limit of {MAX_UNPACKED_BYTES >> 20} MB.")


def _check_extent(extent: Extent, name: str) -> None:
    size = f"{name} has a sheet of {extent.height:,} rows by {extent.width:,} columns"
    where = f"row {extent.height:,} or column {column_letters(extent.width - 1)}"
    if extent.height * extent.width > MAX_CELLS:
        raise InputError(f"{size}, over the limit of {MAX_CELLS:,} cells. Is there a stray cell in {where}?")
    if extent.is_sparse and extent.filled < ROOMY:
        raise InputError(
            f"{size}, over the limit of {ROOMY:,} cells for one that is nearly empty. "
            f"Remove the stray cell in {where}."
        )
