"""Writes rows as CSV, JSON or xlsx. No cell can run as a formula."""

import csv
import io
import json
import re

import xlsxwriter

from esp_ops.exchange.export.rows import Cell, Sheet

# Text that begins with apostrophes already gets one more, so that an import can always take one away.
_FORMULA = re.compile(r"'*\s*[=+\-@]|[\t\r]")
_WIDEST_COLUMN = 50


def to_csv(sheet: Sheet) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(sheet.columns)
    writer.writerows(map(_defused, row) for row in sheet.rows)
    return text.getvalue().encode()


def _defused(cell: Cell) -> Cell:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def to_json(sheet: Sheet) -> bytes:
    objects = [dict(zip(sheet.columns, row, strict=True)) for row in sheet.rows]
    return f"{json.dumps(objects, indent=2, ensure_ascii=False)}\n".encode()


def to_xlsx(sheet: Sheet) -> bytes:
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:  # Or it would spill patients into /tmp.
        page = book.add_worksheet(sheet.title)
        page.write_row(0, 0, sheet.columns, book.add_format({"bold": True, "bottom": 1}))
        text = book.add_format({"num_format": "@"})  # Stays text even after someone edits the cell.
        for column, cells in enumerate(zip(sheet.columns, *sheet.rows, strict=True)):
            page.set_column(column, column, min(max(len(str(cell)) for cell in cells) + 4, _WIDEST_COLUMN))
            for row, cell in enumerate(cells[1:], start=1):
                if isinstance(cell, int | float):
                    page.write_number(row, column, cell)
                elif cell:
                    _write_text(page, row, column, cell, text)
        page.autofilter(0, 0, len(sheet.rows), len(sheet.columns) - 1)
        page.freeze_panes(1, 1)
    return file.getvalue()


def _write_text(
    page: xlsxwriter.worksheet.Worksheet, row: int, column: int, text: str, style: object
) -> None:
    if text.startswith("<r>") and text.endswith("</r>"):  # XlsxWriter would take it for its own markup.
        page.write_rich_string(row, column, *text.partition("r"), style)
    else:
        page.write_string(row, column, text, style)
