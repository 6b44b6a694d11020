"""Walks down a grid, and gives each cell's blocks the day, room, session and week of its row and column."""

import re

from esp_ops.exchange.tables.grids.axes import Axes
from esp_ops.exchange.tables.grids.headings import Heading, Line, is_aside
from esp_ops.exchange.tables.grids.labels import (
    UNCLEAR_WEEKS,
    Said,
    blocks_in,
    footnote,
    is_shut,
    period,
    speaks_of_days,
)
from esp_ops.exchange.tables.headers import columns
from esp_ops.exchange.tables.layout import furniture
from esp_ops.exchange.tables.layout.groups import ROOM, SURGEON
from esp_ops.exchange.tables.table import CUT_OFF, CutOff, column_letters
from esp_ops.exchange.tables.values.cells import answer, is_blank, is_error, paragraphs, text
from esp_ops.exchange.tables.words import vocabulary
from esp_ops.model.errors import InputError
from esp_ops.model.records import fold

TIMES = ("hours", "session", "start", "end")
UNREAD = "?"
"""Comes before the header of a column that labels the rows in a way that isn't known."""

_PERIOD = {"valid_from", "valid_until"}
_STAMP = re.compile(
    r"\b(printed|updated|created|generated|exported|version|run (by|on|at)|as (of|at))\b", re.I
)
_MARK = re.compile(r"[*†‡]+")
_DAYS = {"weekday", "date"}


def _footnotes(lines: list[Line]) -> dict[str, tuple[int, str]]:
    """Those whose mark ends a word of some cell, and stands for one thing only."""
    cells = (written for line in lines if not line.is_one_text for written in line.texts.values())
    used = {mark for written in cells for mark in re.findall(r"(?<=\w) ?([*†‡]+)", written)}
    found: dict[str, dict[str, int]] = {}
    for line in lines:
        written = line.texts[min(line.texts)]
        if line.is_one_text and (mark := _MARK.match(written)) and mark[0] in used:
            found.setdefault(mark[0], {})[written[mark.end() :].strip(" =:")] = line.number
    return {
        mark: (number, note)
        for mark, notes in found.items()
        if len(notes) == 1
        for note, number in notes.items()
    }


class GridLines:
    def __init__(self, axes: Axes, aliases: dict[str, str], name: str) -> None:
        self.axes, self.labels, self.name = axes, axes.labels, name
        self.aliases = {fold(value): meant for value, meant in aliases.items()}
        self.blocks: list[tuple[int, int, Said]] = []
        """Each with its row's number and its column."""
        self.passed: list[int] = []
        self.unplaced: list[int] = []
        """The titles and footnotes that may say when blocks run, but weren't understood."""
        self.shut: dict[str, None] = {}
        """What stood in the cells that have no list."""
        self.weeks: set[str] = set()
        """Those that titles name."""
        self.footnotes = _footnotes(axes.lines)
        """By mark, each with its row's number."""
        self._applied: dict[int, bool] = {}
        """By row, whether all of a footnote went into the blocks that have its mark."""
        self._above: Said = {}
        self._latest = 0
        """The index of the first block that a row of surgeons would belong to."""

    def read(self) -> None:
        axes, heading, title = self.axes, None, Said()
        for at, line in enumerate(axes.lines):
            within = None if at + 1 in axes.headings else heading
            if at in axes.headings:
                heading, self._above, self._latest = axes.headings[at], {}, len(self.blocks)
                title |= self._titled(heading.corner)
                self._check_columns(heading, at)
            elif at in axes.in_headings:
                continue
            elif said := self._title(line, within) | self._period(line, within):
                if said.keys() & _PERIOD:
                    title = {key: value for key, value in title.items() if key not in _PERIOD}
                title, self._above = title | self._titled(said), {}
            elif heading:
                self._read_line(heading, line, title, after_gap=line.number > axes.lines[at - 1].number + 1)
        self.unplaced = sorted(
            number for number in {*self.unplaced, *self._applied} if not self._applied.get(number)
        )

    def _period(self, line: Line, within: Heading | None) -> Said:
        """The period in a title. Any other date or mention of weeks, there or in a footnote, is noted."""
        index, written = next(iter(line.texts.items()))
        is_block = within and index in within.cells
        is_stamp = _STAMP.search(written) and not UNCLEAR_WEEKS.search(written)
        if (
            not line.is_one_text
            or is_block
            or is_stamp
            or self.labels.is_pure(written)
            or not speaks_of_days(written)
        ):
            return {}
        found = {} if within else period(written)
        self.unplaced += [line.number] * (not found)
        return found

    def _titled(self, said: Said) -> Said:
        """A title's week is kept apart, since it counts only where another title names another."""
        if "cycle_week" not in said:
            return said
        self.weeks.add(fold(said["cycle_week"]))
        return {("title_week" if key == "cycle_week" else key): value for key, value in said.items()}

    def _title(self, line: Line, within: Heading | None) -> Said:
        """What a line of one text says of the rows below: a week, a session, a site, or a grid's room."""
        if not line.is_one_text:
            return {}
        index, written = next(iter(line.texts.items()))
        said, keys = self.labels.said(written), ["cycle_week", "site", "session", "hours", "room"]
        if within and len(line.texts) == 1:  # It may be the label of a row that has no blocks.
            if (
                index in within.cells
                or index > min(within.labels, default=0)
                or said.keys() & {"room", *_DAYS}
            ):
                return {}
            keys = keys[:4] if within.labels.get(index) == "room" else keys[:2]
        if "rest" in said and any(meant == "site" for meant, _, _ in vocabulary.spot("report", written)):
            is_name = within is None or within.labels.get(index) == "site" or len(self.axes.headings) == 1
            said |= {"site": re.sub(r"^\w+: ", "", said["rest"])} if is_name else {}
        return {key: said[key] for key in keys if key in said}

    def _check_columns(self, heading: Heading, at: int) -> None:
        """An unknown column may be a day, whose blocks would be lost."""
        axes = self.axes
        end = next((start for start in axes.headings if start > at), len(axes.lines))
        lines = [axes.lines[i] for i in range(at, end) if i not in axes.in_headings]
        values: dict[int, set[str]] = {}
        for index, written in (cell for line in lines if not line.is_one_text for cell in line.texts.items()):
            values.setdefault(index, set()).add(written)
        blocks = {
            written for index in heading.cells for written in values.get(index, ()) if not written.isdigit()
        }
        for index in sorted(values.keys() - heading.cells.keys() - heading.labels.keys() - heading.ignored):
            title, place = heading.title(index), f"{self.name}, row {axes.lines[at].number}"
            among, day = min(heading.cells) < index < max(heading.cells), vocabulary.nearest_weekday(title)
            is_afternoon = (
                not title
                and index == max(heading.cells) + 1
                and len(heading.titles) > index - 1 > 0
                and not heading.title(index - 2)
            )
            if is_aside(title) or not (among or day or is_afternoon or values[index] & blocks):
                continue
            if not title:
                raise InputError(
                    f"{place}: column {column_letters(index)} holds blocks, but has no day or session."
                )
            advice = columns.advice("blocks", day or "DAY", title)
            raise InputError(
                f'{place}: the column "{title}" seems to hold blocks, but is no weekday. {advice}'
            )

    def _read_line(self, heading: Heading, line: Line, title: Said, *, after_gap: bool) -> None:
        cells = {index: written for index, written in line.texts.items() if index in heading.cells}
        labels = [written for index, written in line.texts.items() if index < min(heading.cells)]
        if cells and self._adds_to_blocks_above(labels, cells):
            return
        if cells and self._is_aside(heading, line, labels, cells):
            self.passed.append(line.number)
            return
        said = title | self._row_labels(heading, line)
        if not heading.days_down:
            self._latest = len(self.blocks)
        if after_gap and not labels and self.blocks and heading.labels:
            said["fault"] = "stands apart from the grid, with no room or day"
        if isinstance(line.row, CutOff) and len(line.row) <= max(heading.cells):
            others = (each for each in self.axes.lines[:-1] if len(each.texts) > 1)
            if all(len(each.row) > max(heading.cells) for each in others):
                self.blocks.append((line.number, 0, {"fault": CUT_OFF.cause}))
                return
        for index in cells:
            place = said | heading.cells[index] | {"column": heading.title(index)}
            untimed = {key: value for key, value in place.items() if key not in TIMES}
            for block in self._blocks_in(line.row[index], place):
                self.blocks.append((line.number, index, (untimed if block.keys() & TIMES else place) | block))

    def _adds_to_blocks_above(self, labels: list[str], cells: dict[int, str]) -> bool:
        """A row labelled Surgeon, or one with no label that names only surgeons."""
        key = self.labels.field(labels[-1]) if labels else ""
        if not labels and all(SURGEON.match(written) or is_blank(written) for written in cells.values()):
            key = "surgeon"
        if key not in ("surgeon", "cycle_week", "capabilities", "max_cases") or not self.blocks:
            return False
        for _, index, block in self.blocks[self._latest :]:
            block |= {key: cells[index]} if index in cells and key not in block else {}
        return True

    def _is_aside(self, heading: Heading, line: Line, labels: list[str], cells: dict[int, str]) -> bool:
        """Whether the row holds staff, totals or remarks."""
        said = list(line.texts.values())
        if any(map(is_aside, labels)) or furniture.is_remark(said[0]) or furniture.is_rule(said):
            return True
        if labels and line.is_one_text:
            return not labels[0].isdigit()
        if "specialty" in heading.labels.values():
            return False
        is_place = any(label.isdigit() or self.labels.is_pure(label) for label in labels)
        has_names = any(not block.get("specialty", "0").isdigit() for _, _, block in self.blocks[:5])
        return has_names and not is_place and all(map(furniture.is_figure, cells.values()))

    def _row_labels(self, heading: Heading, line: Line) -> Said:
        """With the site, room and day of the row above, where this one leaves them out."""
        said: Said = {}
        for index, written in line.texts.items():
            key = heading.labels.get(index)
            if key in ("room", "weekday", "session"):
                found = self.labels.said(written)
                rest = found.pop("rest", "")
                said |= found if not rest else found | {key: rest} if key == "room" else {key: written}
            elif key:
                said[key] = written
            elif index not in heading.cells:
                said[UNREAD + (heading.title(index) or f"column {column_letters(index)}")] = written
        inherited = ("site", "room", *(() if said.keys() & _DAYS else _DAYS))
        self._above = {key: self._above[key] for key in inherited if key in self._above} | said
        return dict(self._above)

    def _blocks_in(self, cell: object, place: Said) -> list[Said]:
        written = self.aliases.get(fold(text(cell)), paragraphs(cell))
        if is_error(written):
            return [{"fault": "is a spreadsheet's error, not a value", "cell": written}]
        found = []
        for block in blocks_in(written, self.labels.sessions):
            rest = block.pop("rest", "")
            if (mark := _MARK.search(rest)) and mark[0] in self.footnotes:
                number, note = self.footnotes[mark[0]]
                noted, rest = footnote(note, self.labels.sessions), rest.replace(mark[0], "").strip()
                self._applied[number] = not noted.pop("rest", "")
                block = noted | block
            if "specialty" in place:  # The rows are specialties, and a cell has a room or just a mark.
                marked = None if rest.isdigit() and rest != "0" else answer(rest)
                if rest and (marked is False or (not marked and is_shut(rest))):
                    continue
                block |= {"room": text(rest)} if rest and not marked else {}
            elif rest and is_shut(rest):
                self.shut[text(rest)] = None
                continue
            elif ROOM.fullmatch(rest) and "room" not in place:
                block["fault"] = "names a room, and nothing names the specialty"
            else:
                block["specialty"] = rest or block.pop("surgeon", "")
            found.append(block | {"cell": text(written)})
        return found
