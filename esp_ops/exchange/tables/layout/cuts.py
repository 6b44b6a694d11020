"""The signs that a file holds only part of a report, or that its rows have lost or gained cells."""

import re
from collections import Counter
from collections.abc import Mapping

from esp_ops.exchange.tables.parsed import some
from esp_ops.exchange.tables.table import CUT_OFF, CutOff, Fault, Table, cell_at
from esp_ops.exchange.tables.values.cells import text

_TOO_WIDE = Fault("has more cells than the header; a separator in a cell needs quotes around it")
_PAGE = re.compile(
    r"\b(?:page|seite|p[aá]gina|side) (\d{1,6}) ?(?:of|von|sur|de|van|av|/) ?(\d{1,6})\b", re.I
)
_NOUN = "(?:patients|cases|rows|records|results|entries)"
_THOUSANDS = re.compile(rf"(?<=\d)(,(?=\d{{3}}\b)|[. ](?=\d{{3}} {_NOUN}))")
_CUT = re.compile(
    r"exceed\w* the (allowed |maximum )?(number of )?(volume|size|rows?|records|export)\b"
    r"|(rows|records|limit|size|volume) (was |is )?(exceeded|reached)"
    rf"|truncated|been omitted|row limit|limited to (the first )?[\d,.]+ {_NOUN}"
    r"|only the first \d|showing (the )?first \d",
    re.I,
)
_SHOWN = re.compile(rf"\b(?:showing|displaying|{_NOUN}) (?:(\d+) ?(?:[-–]|to) ?)?(\d+) of (\d+)", re.I)
_GOES_ON = re.compile(r"\W*continue[ds] (on (the )?next page|overleaf)", re.I)
_COUNT = re.compile(
    rf"(?:(?:grand )?(?:total|(?:total )?number of|no\.? of) {_NOUN}|(?:row|record|patient|case) count)"
    rf":? (\d{{1,9}})|\(?(\d{{1,9}}) {_NOUN}(?: selected| affected| found| returned)?\)?",
    re.I,
)
_BARE_COUNT = re.compile(r"(?:(?:grand )?total|count|(?P<trailer>trl|trailer)):? (\d{1,9})", re.I)


def page_of(written: str) -> tuple[int, int] | None:
    """The numbers in `Page 1 of 2`."""
    found = _PAGE.search(written)
    return (int(found[1]), int(found[2])) if found else None


def check_whole(table: Table, printed: Mapping[int, Mapping[int, str]], first_row: int) -> None:
    """`printed` has the cells of the rows that aren't data, by number. Those before `first_row` are titles.

    A footer that says that the rest is missing is a bad row. A title or a count only raises a doubt.
    """
    lines = {
        number: _THOUSANDS.sub("", " ".join(dict.fromkeys(texts.values())))
        for number, texts in printed.items()
    }
    pages = [(number, page) for number, line in lines.items() if (page := page_of(line))]
    last_row, kept = max(table.numbers, default=0), len(table.rows)
    cut = {number for number, (page, last) in pages[-1:] if page < last}
    cut |= {number for number, line in lines.items() if _CUT.search(line)}
    cut |= {number for number, line in lines.items() if number > last_row and _GOES_ON.match(line)}
    shown = [(number, found) for number, line in lines.items() if (found := _SHOWN.search(line))]
    cut |= {number for number, found in shown[-1:] if kept < int(found[3])}
    table.cut_off += sorted(number for number in cut if number >= first_row)
    doubts = [f"Row {number} says that there is more" for number in sorted(cut) if number < first_row]
    # Under a column of ids or names, a bare total can only count rows.
    unsummed = {table.columns.get(key) for key in ("case_id", "specialty", "patient_id", "patient_name")}
    counts = [
        _rows_counted(line, kept, bare="case_id" in table.columns and max(printed[number]) in unsummed)
        for number, line in lines.items()
    ]
    if (counted := max(counts, default=0)) > kept:
        doubts.append(f"A title or a footer counts {counted:,} rows, but the file has {kept:,}")
    table.may_be_partial |= bool(doubts)
    table.warnings += [f"{doubt}. The file may be incomplete." for doubt in doubts]


def _rows_counted(line: str, kept: int, *, bare: bool) -> int:
    """The number in `Total patients: 5` or `5 rows`, or 0. A trailer may count itself and the header."""
    if found := _COUNT.fullmatch(line):
        return int(found[1] or found[2])
    found = _BARE_COUNT.fullmatch(line)
    is_count = found and (int(found[2]) > kept + 2 if found["trailer"] else bare)
    return int(found[2]) if found and is_count else 0


def check_widths(table: Table) -> None:
    width, widths = len(table.header), Counter(map(len, table.rows))
    if set(widths) <= {width}:
        return
    usual = max(width, min(widths))  # A separator that ends every row is harmless.
    spaced = any(str(cell).startswith(" ") for cell in table.rows[0][1:2])
    for at, row in enumerate(table.rows):
        if len(row) > width:
            shifted = not spaced and any(re.match(r" \S", str(cell)) for cell in row)
            if len(row) > usual or shifted or any(map(text, row[width:])):
                table.faults[at] = _TOO_WIDE
    # Some programs leave out a row's last empty cells, but then many rows are short.
    short = [at for at, row in enumerate(table.rows) if len(row) < width]
    if short and isinstance(table.rows[short[-1]], CutOff) and 10 * (len(short) - 1) < len(table.rows):
        table.faults[short[-1]] = CUT_OFF
    elif 0 < 3 * len(short) <= len(table.rows):
        rows = some([table.numbers[at] for at in short])
        table.warnings.append(f"Check row {rows}: it has fewer cells than the others, as if cut short.")


def check_last_cell(table: Table) -> None:
    """A file that stops in its very last cell leaves that empty, or leaves the start of a usual value."""
    if (
        len(table.rows) < 4
        or not isinstance(last := table.rows[-1], CutOff)
        or len(last) != len(table.header)
    ):
        return
    index, written = len(last) - 1, text(last[-1])
    others = {text(cell_at(row, index)) for row in table.rows[-1000:-1]}
    if (
        index in table.columns.values()
        and written not in others
        and any(other.startswith(written) for other in others)
    ):
        table.may_be_partial = True
        table.warnings.append(
            f"Check row {table.numbers[-1]}: the file may have been cut off in its last cell."
        )
