"""Tables for the import's tests: parsed from text, or saved in each format."""

import csv
import datetime as dt

from esp_ops.config.settings import Settings
from esp_ops.exchange.tables.rows import parse_rows

TODAY = dt.date(2027, 1, 7)
_LONDON = Settings(timezone="Europe/London")


def parse(kind, rows, settings=None, **options):
    """`rows` is CSV text, or a list of rows. `settings` is a dict of configuration tables."""
    rows = list(csv.reader(rows.splitlines())) if isinstance(rows, str) else rows
    settings = Settings(timezone="Europe/London", **settings) if settings else _LONDON
    return parse_rows(kind, rows, name="list.csv", settings=settings, today=TODAY, **options)


def records(kind, rows, settings=None, **options):
    parsed = parse(kind, rows, settings, **options)
    parsed.check()
    return parsed.records


def save(path, rows, encoding="utf-8", separator=","):
    """Write the rows in the format that the suffix names. Workbooks keep dates and numbers as such."""
    if path.suffix in _WORKBOOKS:
        _WORKBOOKS[path.suffix](path, rows)
    else:
        with path.open("w", encoding=encoding, newline="") as file:
            csv.writer(file, delimiter=separator).writerows(rows)
    return path


def _xlsx(path, rows):
    import openpyxl

    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(path)


def _xls(path, rows):
    import xlwt

    formats = {dt.date: "DD/MM/YYYY", dt.datetime: "DD/MM/YYYY hh:mm", dt.time: "hh:mm"}
    book = xlwt.Workbook()
    sheet = book.add_sheet("Sheet")
    for r, row in enumerate(rows):
        for c, cell in enumerate(row):
            sheet.write(r, c, cell, xlwt.easyxf(num_format_str=formats.get(type(cell), "General")))
    book.save(str(path))


def _ods(path, rows):
    from odf.opendocument import OpenDocumentSpreadsheet
    from odf.table import Table, TableCell, TableRow
    from odf.text import P

    def cell_of(value):
        if isinstance(value, dt.date):
            return TableCell(valuetype="date", datevalue=value.isoformat())
        if isinstance(value, dt.time):
            return TableCell(valuetype="time", timevalue=f"PT{value:%HH%MM%SS}")
        if isinstance(value, int | float):
            return TableCell(valuetype="float", value=value)
        cell = TableCell(valuetype="string") if value else TableCell()
        cell.addElement(P(text=value or ""))
        return cell

    book, table = OpenDocumentSpreadsheet(), Table(name="Sheet")
    for row in rows:
        table.addElement(line := TableRow())
        for value in row or [None]:
            line.addElement(cell_of(value))
    book.spreadsheet.addElement(table)
    book.save(str(path))


_WORKBOOKS = {".xlsx": _xlsx, ".xls": _xls, ".ods": _ods}
