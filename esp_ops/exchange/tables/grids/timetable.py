"""A timetable laid out as a grid, turned into one row for each block."""

import re
from collections.abc import Mapping, Sequence

from esp_ops.config.imports import ImportSettings
from esp_ops.exchange.tables.grids.axes import Axes
from esp_ops.exchange.tables.grids.labels import Said
from esp_ops.exchange.tables.grids.lines import TIMES, UNREAD, GridLines
from esp_ops.exchange.tables.headers import columns
from esp_ops.exchange.tables.headers.finding import HEADER_WITHIN
from esp_ops.exchange.tables.layout import cuts
from esp_ops.exchange.tables.layout.groups import SURGEON
from esp_ops.exchange.tables.parsed import some
from esp_ops.exchange.tables.table import Fault, Row, Table, filled
from esp_ops.exchange.tables.values.cells import text
from esp_ops.model.errors import InputError
from esp_ops.model.records import fold

MAX_GRID_CELLS = 50_000
_WIDEST = 1000


def is_grid(rows: Sequence[Row], mapping: Mapping[str, str] | None = None) -> bool:
    head = [row[:_WIDEST] for row in rows[:HEADER_WITHIN]]
    return bool(Axes(head, mapping or {}, ImportSettings()).headings)


def grid_table(
    rows: Sequence[Row],
    mapping: Mapping[str, str],
    usual_hours: str,
    imports: ImportSettings | None = None,
    name: str = "the grid",
) -> Table:
    """Weekdays run across or down. Further columns, such as a week or hours, hold for their whole row."""
    used = [texts for row in rows if any(row) and (texts := filled(row))]
    if sum(map(len, used)) > MAX_GRID_CELLS or max(map(max, used), default=0) >= _WIDEST:
        raise InputError(
            f"{name} is a grid over the limit of {MAX_GRID_CELLS:,} cells or {_WIDEST:,} columns."
        )
    imports = imports or ImportSettings()
    grid = GridLines(Axes(rows, mapping, imports), imports.aliases.get("specialty", {}), name)
    grid.read()
    blocks = [block for _, _, block in grid.blocks]
    assumed = [block for block in blocks if block.keys().isdisjoint(TIMES)]
    for block in blocks:
        block["session"] = " ".join(block[key] for key in ("session", "hours") if key in block)
        if len(grid.weeks) > 1 and "title_week" in block:
            block.setdefault("cycle_week", block["title_week"])
    for block in assumed:
        block["session"] = "-".join(end.zfill(5) for end in usual_hours.split("-"))
    doubtful = _doubtful_names(blocks)
    table = _table(blocks, [number for number, _, _ in grid.blocks])
    holding = set(table.numbers)
    printed = {line.number: line.texts for line in grid.axes.lines if line.number not in holding}
    cuts.check_whole(table, printed, min(holding, default=0))
    table.hours_assumed = bool(assumed)
    if len(grid.weeks) == 1:
        table.warnings.append("The grid's title names one week, but with no other its blocks run every week.")
    if grid.unplaced:
        table.warnings.append(
            f"Row {some(grid.unplaced)} may say when blocks run, but they were read as running every week."
        )
    if doubtful:
        table.warnings.append(
            f"Check that each of these cells of the grid is one specialty: {some(doubtful)}."
        )
    table.notes.append("Read as a grid of rooms and weekdays.")
    if grid.passed:
        table.notes.append(f"Passed over as staff, a total or a remark: row {some(grid.passed)}.")
    if grid.shut:
        table.notes.append(f"Read as no list: {some(list(grid.shut))}.")
    if assumed:
        table.notes.append(f"Blocks with no hours of their own run {usual_hours}; --hours changes that.")
    return table


def _table(blocks: list[Said], numbers: list[int]) -> Table:
    said = dict.fromkeys(
        ["specialty", "weekday", "session", "room", *(key for block in blocks for key in block)]
    )
    fields = [key for key in columns.FIELDS["blocks"] if key in said]
    keys = fields + [key for key in said if key.startswith(UNREAD)]
    rows = [[block.get(key) for key in keys] for block in blocks]
    table = Table(
        [key.removeprefix(UNREAD) for key in keys], {key: at for at, key in enumerate(fields)}, rows, numbers
    )
    for at, block in enumerate(blocks):
        if "fault" in block:
            table.faults[at] = Fault(block["fault"], block.get("column", ""), block.get("cell", "")[:40])
    return table


def _doubtful_names(blocks: list[Said]) -> list[str]:
    """The cells that may hold more than a specialty. It is a fault if a part is a specialty elsewhere."""
    names = {fold(block.get("specialty", "")) for block in blocks}
    coded = all(name.isdigit() for name in names if name)
    doubtful: dict[str, None] = {}
    for block in blocks:
        name = block.get("specialty", "")
        parts = [fold(part) for part in re.split(r"[\n/;]", name)]
        if len(parts) > 1 and (names.issuperset(parts) or (parts[0] in names and "/" not in name)):
            block.setdefault(
                "fault", "holds more than a specialty; write it like AM: ENT (Mr Alpha) / PM: Eye"
            )
        elif (
            name
            and "fault" not in block
            and (re.search(r"[\n(;?*†]| [/-] ", name) or SURGEON.match(name) or name.isdigit() != coded)
        ):
            doubtful[text(name)] = None
    return list(doubtful)
