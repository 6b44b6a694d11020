"""Reads the table in a file. What the file holds decides how, not its name."""

import json
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import islice
from pathlib import Path

from esp_ops.config.imports import ImportSettings
from esp_ops.exchange.tables.files.delimited import SEPARATORS, decode, split_rows
from esp_ops.exchange.tables.files.markup import html_rows, is_markup
from esp_ops.exchange.tables.files.workbooks import MAX_CELLS, read_sheets
from esp_ops.exchange.tables.grids.timetable import is_grid
from esp_ops.exchange.tables.headers.columns import FIELDS, with_kept
from esp_ops.exchange.tables.table import HEADER_WITHIN, CutOff, Row, header_fit
from esp_ops.model.errors import InputError

MAX_BYTES = 200 * 2**20
MAX_ROWS = 1_000_000
MAX_COLUMNS = 16_384
MAX_NESTING = 10

_Fit = Callable[[Sequence[Row]], tuple[bool, int]]
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_SAVE_AS = "Save it as CSV, TSV, xlsx, xls or ods."


def read_rows(
    path: Path,
    kind: str,
    mapping: Mapping[str, str],
    *,
    sheet: str = "",
    code_page: str = "",
    imports: ImportSettings | None = None,
) -> tuple[Sequence[Row], list[str]]:
    """The rows, by the separator or from the sheet that fits this kind, and notes on the choice."""
    name = str(path)
    fit = partial(_fit, kind, mapping, imports or ImportSettings())
    try:
        with path.open("rb") as file:
            too_large = path.stat().st_size > MAX_BYTES
            raw = b"" if too_large else file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{name} can't be read: {error.strerror}") from None
    if too_large or len(raw) > MAX_BYTES:
        raise InputError(f"{name} is larger than the limit of {MAX_BYTES >> 20} MB. Import it in parts.")
    try:
        if raw.startswith(_WORKBOOKS):
            rows, notes = _best_sheet(read_sheets(raw, name, sheet), kind, fit, name)
        else:
            rows, notes = _text_rows(raw, kind, fit, code_page, name)
    except MemoryError:
        raise InputError(f"{name} is over the limit of this machine's memory. Import it in parts.") from None
    if not any(map(any, rows)):
        raise InputError(f"{name} is empty. Even a list with nothing on it needs its header row.")
    if len(rows) > MAX_ROWS:
        raise InputError(f"{name} has more than the limit of {MAX_ROWS:,} rows. Import it in parts.")
    if max(map(len, rows)) > MAX_COLUMNS:
        raise InputError(f"{name} has more than the limit of {MAX_COLUMNS:,} columns.")
    return rows, notes


def _text_rows(
    raw: bytes, kind: str, fit: _Fit, code_page: str, name: str
) -> tuple[Sequence[Row], list[str]]:
    if raw.startswith((b"%PDF", b"\x1f\x8b", b"\x89PNG", b"\xff\xd8\xff", b"{\\rtf", b"SQLite format")):
        raise InputError(f"{name} is no table. {_SAVE_AS}")
    content, guessed = decode(raw, code_page, name)
    notes = (
        [f"The text was taken to be {guessed}. If accents look wrong, give --encoding."] if guessed else []
    )
    if is_markup(content):
        return html_rows(content, name), notes
    if re.match(r'\s*(\[\s*[\[{\]]|\{\s*")', content[:200]):
        return _json_rows(content, kind, name), []
    if "\n" in content[len(bare := content.rstrip(f"\r\n {SEPARATORS}")) :]:
        content = content[: content.index("\n", len(bare)) + 1]  # Empty rows at the end cost nothing.
    del bare
    if max(content.count("\n"), content.count("\r")) > MAX_ROWS:
        raise InputError(f"{name} has more than the limit of {MAX_ROWS:,} rows. Import it in parts.")

    def rating(separator: str) -> tuple[bool, int, int]:
        head: list[Row] = []
        with suppress(InputError):
            head.extend(
                row[:1000] for row in islice(split_rows(content[:500_000], separator, name), HEADER_WITHIN)
            )
        return (*fit(head), sum(map(len, head)))

    separator = max(SEPARATORS, key=rating)
    if content.count(separator) > MAX_CELLS:
        raise InputError(f"{name} has more than the limit of {MAX_CELLS:,} cells. Import it in parts.")
    rows: list[Row] = list(split_rows(content, separator, name))
    if rows and content[-1] not in "\r\n":
        rows[-1] = CutOff(rows[-1])
    return rows, notes


def _json_rows(content: str, kind: str, name: str) -> Sequence[Row]:
    """A list of objects, as `export` writes it."""
    too_deep = f"{name} nests lists or objects deeper than the limit of {MAX_NESTING} levels."
    try:
        objects = json.loads(content)
    except RecursionError:
        raise InputError(too_deep) from None
    except ValueError as error:
        raise InputError(f"{name} isn't valid JSON: {error}") from None
    if _is_deeper(objects, MAX_NESTING):
        raise InputError(too_deep)
    if not isinstance(objects, list) or not all(isinstance(item, dict) for item in objects):
        raise InputError(f"{name} must hold a list of objects, one for each row.")
    header = list(dict.fromkeys(key for item in objects for key in item) or FIELDS[kind])
    if len(header) * len(objects) > MAX_CELLS:
        raise InputError(f"{name} has more than the limit of {MAX_CELLS:,} cells. Import it in parts.")
    return [header, *([item.get(key) for key in header] for item in objects)]


def _is_deeper(value: object, levels: int) -> bool:
    inner = value.values() if isinstance(value, dict) else value if isinstance(value, list) else None
    nested = (each for each in inner or () if isinstance(each, list | dict))
    return inner is not None and (not levels or any(_is_deeper(each, levels - 1) for each in nested))


def _best_sheet(
    sheets: Mapping[str, Sequence[Row]], kind: str, fit: _Fit, name: str
) -> tuple[Sequence[Row], list[str]]:
    fits = {title: fit(rows) for title, rows in sheets.items() if rows}
    if not fits:
        return [], []
    complete = [title for title, (has_required, _) in fits.items() if has_required]
    named = [title for title in complete if re.sub(r"[\W_]", "", title.casefold()) == kind.replace("-", "")]
    is_continued = named and any(title != named[0] and title.startswith(named[0]) for title in complete)
    if len(complete) > 1 and (not named or is_continued):
        # Reading only one might leave patients out.
        raise InputError(f"{name} has several sheets that fit: {', '.join(complete)}. Choose with --sheet.")
    title = named[0] if named else max(fits, key=lambda title: fits[title])
    others = ", ".join(other for other in fits if other != title)
    return sheets[title], [f"Read the sheet {title}, and not: {others}."] if others else []


def _fit(
    kind: str, mapping: Mapping[str, str], imports: ImportSettings, rows: Sequence[Row]
) -> tuple[bool, int]:
    """Whether the rows have all that this kind requires, and how many of its fields."""
    mapping = with_kept(kind, mapping, imports, rows[:HEADER_WITHIN])
    has_required, recognised, _ = header_fit(kind, rows, mapping)
    return has_required or (kind == "blocks" and is_grid(rows, mapping)), recognised
