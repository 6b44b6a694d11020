"""Fills in the cells that a report leaves empty because they are the same as those above."""

from collections.abc import Mapping

from esp_ops.exchange.tables.headers import columns
from esp_ops.exchange.tables.table import Row, Table, cell_at, filled
from esp_ops.exchange.tables.values.cells import text

_NAMED_ONCE = ("specialty", "surgeon", "site", "room", "weekday", "date")
_OF_A_PROCEDURE = ("procedure", "duration_min", "duration_sd", "side", "needs")


def write(rows: list[Row], index: int, values: Mapping[int, object]) -> None:
    """Put a value into this column of each row, by its index, where the cell is empty."""
    for at, value in values.items():
        if not text(cell_at(rows[at], index)):
            rows[at] = row = [*rows[at], *[None] * (index + 1 - len(rows[at]))]
            row[index] = value


def fill_further_procedures(table: Table, rows: list[Row], breaks: set[int]) -> None:
    """A row that has only a procedure belongs to the patient above it, unless it follows one of `breaks`."""
    found = table.columns
    if not {"case_id", "procedure"} <= found.keys() or {"patient_name", "surname", "patient_id"}.isdisjoint(
        found
    ):
        return
    shared = [index for key, index in found.items() if key not in _OF_A_PROCEDURE]
    own = [
        index
        for key, index in found.items()
        if key not in (*_OF_A_PROCEDURE, *_NAMED_ONCE, "priority", "status")
    ]
    for at, cell in enumerate(table.cells("case_id")):
        if cell == "" and at and at not in breaks:
            texts = filled(rows[at])
            if found["procedure"] in texts and texts.keys().isdisjoint(own):
                for index in (*shared, *table.unread()):
                    write(rows, index, {at: cell_at(rows[at - 1], index)})


def fill_down(table: Table, rows: list[Row], kind: str, breaks: set[int]) -> None:
    """The first columns may name each group once, and be empty until the next."""
    starts, done, gaps = {0}, list[str](), 0
    for index, key in sorted((index, key) for key, index in table.columns.items()):
        # An empty room closes every room.
        if key not in _NAMED_ONCE or kind == "closures":
            break
        if all(map(text, table.column(index))):
            continue
        if any(cell is None for cell in table.column(index)):
            break  # A database's NULL never stands for the value above.
        named = {at: text(cell) for at, cell in enumerate(table.column(index)) if text(cell)}
        if not _names_each_once(named, starts, breaks):
            break
        if not (done or key in columns.never_empty(kind) or _is_grouped_by(table, key, named)):
            break
        if (
            key == "surgeon"
            and key not in columns.never_empty(kind)
            and (kind not in columns.CASES or not done)
        ):
            # With no surgeon, any may operate, so an empty cell may be meant as it stands.
            doubt = f"Empty cells under {table.header[index]} were read as no surgeon, not as the one above."
            table.warnings += [doubt] * (index == min(table.columns.values()))
            break
        latest = 0
        write(
            rows,
            index,
            {at: rows[(latest := at if at in named else latest)][index] for at in range(len(rows))},
        )
        starts |= named.keys()
        done.append(table.header[index])
        gaps += len(rows) - len(named)
    if done:
        # A single gap may be just a missing value.
        said = table.notes if gaps > 1 else table.warnings
        said.append(f"An empty cell under {' or '.join(done)} was read as the same as the one above.")


def _names_each_once(named: dict[int, str], starts: set[int], breaks: set[int]) -> bool:
    """Whether, within each outer group, a name comes first and isn't repeated but at the top of a page."""
    seen: set[str] = set()
    for at, name in named.items():
        seen = set() if at in starts else seen
        if name in seen and at not in breaks:
            return False
        seen.add(name)
    return starts <= named.keys()


def _is_grouped_by(table: Table, key: str, named: dict[int, str]) -> bool:
    """For a column that may be empty, one gap proves nothing, unless the next column has gaps too."""
    if key in ("date", "weekday"):
        return not {"date", "weekday"} <= table.columns.keys()
    following = next((name for name, index in table.columns.items() if index == table.columns[key] + 1), "")
    if (
        following in ("specialty", "weekday")
        and "date" not in table.columns
        and not all(map(text, table.cells(following)))
    ):
        return True
    return sum(at + 1 not in named and at + 1 < len(table.rows) for at in named) > 1
