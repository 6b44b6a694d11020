"""A timetable laid out as a grid, turned into one row for each block.

A cell's block takes its day, room, session and week from the labels of its row and its column, whichever
way round they stand.
"""

import re
from collections.abc import Mapping, Sequence

from esp_ops.config.imports import ImportSettings
from esp_ops.exchange.tables import columns, furniture
from esp_ops.exchange.tables.cells import answer, is_blank, is_error, paragraphs, text
from esp_ops.exchange.tables.grid_axes import Axes, Heading, Line
from esp_ops.exchange.tables.grid_labels import Said, blocks_in, is_shut
from esp_ops.exchange.tables.groups import ROOM, SURGEON
from esp_ops.exchange.tables.headers import HEADER_WITHIN
from esp_ops.exchange.tables.parsed import some
from esp_ops.exchange.tables.table import CutOff, Fault, Row, Table, cell_at, column_letters
from esp_ops.exchange.tables.vocabulary import meaning, spot
from esp_ops.model.errors import InputError
from esp_ops.model.records import fold

MAX_GRID_CELLS = 200_000

_TIMES = ("hours", "session", "start", "end")
_FILLED_DOWN = ("site", "room", "weekday", "date")


def is_grid(rows: Sequence[Row], mapping: Mapping[str, str] | None = None) -> bool:
    return bool(Axes(rows[:HEADER_WITHIN], mapping or {}, ImportSettings()).headings)


def grid_table(
    rows: Sequence[Row],
    mapping: Mapping[str, str],
    usual_hours: str,
    imports: ImportSettings | None = None,
    name: str = "the grid",
) -> Table:
    """Weekdays run across or down. Further columns, such as a week or hours, hold for their whole row."""
    if sum(len(row) for row in rows if any(row)) > MAX_GRID_CELLS:
        raise InputError(f"{name} is a grid of more than the limit of {MAX_GRID_CELLS:,} cells.")
    grid = _Grid(Axes(rows, mapping, imports or ImportSettings()), name)
    grid.read()
    return grid.table(usual_hours)


class _Grid:
    def __init__(self, axes: Axes, name: str) -> None:
        self.axes, self.name = axes, name
        self.blocks: list[tuple[int, int, Said]] = []
        """Each with its row's number and its column."""
        self.unread: dict[str, None] = {}
        self.passed: list[int] = []
        self.shut: dict[str, None] = {}
        self.warnings: list[str] = []
        self.above: Said = {}
        """The labels of the row above, as far as they hold for a row that has none."""
        self.latest = 0
        """The index of the first block that a row of surgeons would belong to."""

    def read(self) -> None:
        axes, heading, title = self.axes, None, Said()
        titles = {at: said for at, line in enumerate(axes.lines) if (said := self._title(at, line))}
        corners = [each.corner for each in axes.headings.values()]
        weeks = {said.get("cycle_week") for said in (*titles.values(), *corners)} - {None}
        if len(weeks) == 1:
            self.warnings.append(
                "The grid's title names one week, but with no other its blocks run every week."
            )
        for at, line in enumerate(axes.lines):
            if at in titles:
                title, self.above = title | titles[at], {}
            elif at in axes.headings:
                heading, self.above, self.latest = axes.headings[at], {}, len(self.blocks)
                title |= heading.corner
                self._check_columns(heading, at)
            elif heading and at not in axes.in_headings:
                self._read_line(
                    heading, line, {k: v for k, v in title.items() if k != "cycle_week" or len(weeks) > 1}
                )

    def _title(self, at: int, line: Line) -> Said:
        """A line of one text that holds for the rows below: a week, a session, a site, or a grid's room."""
        if at in self.axes.in_headings or len(set(line.texts.values())) > 1:
            return {}
        written = next(iter(line.texts.values()))
        said = self.axes.label(written)
        before = [start for start in self.axes.headings if start < at]
        heading = self.axes.headings[max(before)] if before else None
        opens = at + 1 in self.axes.headings
        if heading and not opens and len(line.texts) == 1:
            if min(line.texts) in heading.cells or min(line.texts) > min(heading.labels, default=0):
                return {}
            said = (
                {}
                if said.keys() & {"weekday", "date", "room"}
                or ("room" not in heading.labels.values() and "cycle_week" not in said and "rest" not in said)
                else said
            )
        if "rest" in said and any(meant == "site" for meant, _, _ in spot("report", written)):
            said["site"] = re.sub(r"^\w+: ", "", said["rest"])
        return {
            key: value
            for key, value in said.items()
            if key in ("cycle_week", "session", "hours", "site", "room")
        }

    def _check_columns(self, heading: Heading, at: int) -> None:
        """An unknown column among the days may be one, and its blocks would be lost."""
        following = min((start for start in self.axes.headings if start > at), default=len(self.axes.lines))
        lines = [self.axes.lines[i] for i in range(at, following) if i not in self.axes.in_headings]
        lines = [line for line in lines if len(set(line.texts.values())) > 1]
        known = {written for line in lines for index, written in line.texts.items() if index in heading.cells}
        for index in sorted(
            {index for line in lines for index in line.texts} - heading.cells.keys() - heading.labels.keys()
        ):
            title = heading.titles.get(index, "")
            values = {line.texts[index] for line in lines if index in line.texts}
            aside = (
                index in heading.ignored
                or meaning("grid", title) == "aside"
                or furniture.totalled(title) is not None
            )
            among = min(heading.cells) < index < max(heading.cells)
            if not aside and (among or values & known or self.axes.nearly_a_day(title)):
                raise InputError(self._unknown_column(self.axes.lines[at].number, index, title))

    def _unknown_column(self, number: int, index: int, title: str) -> str:
        place = f"{self.name}, row {number}"
        if not title:
            return (
                f"{place}: column {column_letters(index)} holds blocks, but has no day or session above it."
            )
        advice = columns.advice("blocks", self.axes.nearly_a_day(title) or "DAY", title)
        return f'{place}: the column "{title}" seems to hold blocks, but is no weekday. {advice}'

    def _read_line(self, heading: Heading, line: Line, title: Said) -> None:
        cells = {index: written for index, written in line.texts.items() if index in heading.cells}
        labels = [written for index, written in line.texts.items() if index < min(heading.cells)]
        if cells and self._is_aside(heading, line, labels, cells):
            return
        said = title | self._labels(heading, line)
        self.latest = self.latest if heading.days_down else len(self.blocks)
        if (
            isinstance(line.row, CutOff)
            and len(line.row) <= max(heading.cells)
            and self.axes.is_even(heading)
        ):
            self.blocks.append(
                (
                    line.number,
                    0,
                    {"fault": "stops short, and so does the file: it seems to have been cut off"},
                )
            )
        for index in cells:
            for block in self._blocks_in(cell_at(line.row, index), said):
                place = said | heading.cells[index]
                if block.keys() & _TIMES:
                    place = {key: value for key, value in place.items() if key not in _TIMES}
                self.blocks.append(
                    (line.number, index, place | block | {"column": heading.titles.get(index, "")})
                )

    def _is_aside(self, heading: Heading, line: Line, labels: list[str], cells: dict[int, str]) -> bool:
        """Whether the row holds staff, totals or remarks. One of surgeons is added to the blocks above."""
        first = labels[-1] if labels else ""
        named = columns.recognise("blocks", first) if first else None
        key = named[1] if named and named[1] in ("surgeon", "cycle_week", "capabilities", "max_cases") else ""
        is_staff = all(SURGEON.match(written) or is_blank(written) for written in cells.values())
        if not labels and is_staff and self.blocks:
            key = "surgeon"
        if key:
            for _, index, block in self.blocks[self.latest :]:
                block |= {key: cells[index]} if index in cells and key not in block else {}
            return True
        said = list(line.texts.values())
        has_names = any(not block.get("specialty", "0").isdigit() for _, _, block in self.blocks)
        is_place = bool(ROOM.fullmatch(first) or first.isdigit() or self.axes.label(first).keys() - {"rest"})
        aside = (
            any(
                meaning("grid", each.rstrip(":")) == "aside" or furniture.totalled(each) is not None
                for each in labels
            )
            or furniture.is_remark(said[0])
            or furniture.is_rule(said)
            or (len(set(said)) == 1 and bool(labels))
            or (has_names and not is_place and all(map(furniture.is_figure, cells.values())))
        )
        if aside:
            self.passed.append(line.number)
        return aside

    def _labels(self, heading: Heading, line: Line) -> Said:
        said: Said = {}
        for index, key in heading.labels.items():
            written = line.texts.get(index, "")
            found = self.axes.label(written) if key in ("room", "weekday", "session", "") else {}
            if "rest" in found or not found:
                found.pop("rest", "")
                found = (
                    found | {key: self.axes.label(written)["rest"]}
                    if found and key == "room"
                    else {key or "session": written}
                    if written
                    else {}
                )
            said |= found
        for (
            key
        ) in _FILLED_DOWN:  # A new site or room doesn't inherit the day of the one above, nor the reverse.
            if (
                key not in said
                and key in self.above
                and not ({"weekday", "date"} & said.keys() and key in ("weekday", "date"))
            ):
                said[key] = self.above[key]
        self.above = dict(said)
        for index, written in line.texts.items():
            if index not in heading.labels and index not in heading.cells:
                title = heading.titles.get(index, "") or f"column {index + 1}"
                self.unread[title], said[f"?{title}"] = None, written
        return said

    def _blocks_in(self, cell: object, row: Said) -> list[Said]:
        written = self.axes.aliases.get(fold(text(cell)), paragraphs(cell))
        if is_error(written):
            return [{"fault": "is a spreadsheet's error, not a value", "cell": written}]
        found = []
        for block in blocks_in(written, self.axes.sessions):
            rest = block.pop("rest", "")
            if "specialty" in row:  # The rows are specialties, and a cell has a room or just a mark.
                if rest and (answer(rest) is False or (not answer(rest) and is_shut(rest))):
                    continue
                block |= {"room": text(rest)} if rest and (rest.isdigit() or not answer(rest)) else {}
            elif rest and is_shut(rest):
                self.shut[text(rest)] = None
                continue
            elif ROOM.fullmatch(rest) and "room" not in row:
                block["fault"] = "names a room, and nothing names the specialty"
            else:
                block["specialty"] = rest or block.get("surgeon", "")
                block |= {"surgeon": ""} if not rest and "surgeon" in block else {}
            found.append(block | {"cell": text(written)})
        return found

    def table(self, usual_hours: str) -> Table:
        said = [block for _, _, block in self.blocks]
        assumed = [block for block in said if block.keys().isdisjoint(_TIMES)]
        for block in said:
            block["session"] = " ".join(block[key] for key in ("session", "hours") if key in block)
        for block in assumed:
            block["session"] = "-".join(end.zfill(5) for end in usual_hours.split("-"))
        self._check_names()
        keys = [
            key
            for key in columns.FIELDS["blocks"]
            if key in ("specialty", "weekday", "session", "room") or any(block.get(key) for block in said)
        ]
        rows = [
            [block.get(key) for key in (*keys, *(f"?{title}" for title in self.unread))] for block in said
        ]
        numbers = [number for number, _, _ in self.blocks]
        table = Table([*keys, *self.unread], {key: index for index, key in enumerate(keys)}, rows, numbers)
        for at, block in enumerate(said):
            if "fault" in block:
                table.faults[at] = Fault(block["fault"], block.get("column", ""), block.get("cell", "")[:40])
        table.warnings, table.hours_assumed = self.warnings, bool(assumed)
        table.notes.append("Read as a grid of rooms and weekdays.")
        if self.passed:
            table.notes.append(f"Passed over as staff, a total or a remark: row {some(self.passed)}.")
        if self.shut:
            table.notes.append(f"Read as no list: {some(list(self.shut))}.")
        if assumed:
            table.notes.append(f"Blocks with no hours of their own run {usual_hours}; --hours changes that.")
        return table

    def _check_names(self) -> None:
        """A cell may hold more than a specialty, in a form that can't be taken apart with certainty."""
        names = {fold(block.get("specialty", "")) for _, _, block in self.blocks}
        doubtful: dict[str, None] = {}
        for _, _, block in self.blocks:
            name = block.get("specialty", "")
            parts = [fold(part) for part in re.split(r"[\n/;]", name)]
            if len(parts) > 1 and any(part in names for part in parts):
                block.setdefault(
                    "fault", "holds more than a specialty; give each its session, as in AM: ENT / PM: Eye"
                )
            elif re.search(r"[\n(;?]| [/-] ", name) or SURGEON.match(name):
                doubtful[text(name)] = None
        if doubtful:
            self.warnings.append(
                f"Check that each of these cells of the grid is one specialty: {some(list(doubtful))}."
            )
