"""What the lines at the top of a grid say: which columns hold blocks, and which label the rows."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

from esp_ops.config.imports import ImportSettings
from esp_ops.exchange.tables.grids.labels import Said, label
from esp_ops.exchange.tables.headers import columns
from esp_ops.exchange.tables.layout import furniture
from esp_ops.exchange.tables.table import Row
from esp_ops.exchange.tables.words import vocabulary
from esp_ops.model.records import fold

_OF_A_WHOLE_LINE = ("start", "end", "surgeon", "cycle_week", "site", "capabilities", "max_cases")
_NAMED_ROOM = re.compile(
    r".+ (theat(re|er)|room|unit|suite|lab)( \w\d?)?|(theat(re|er)|room|saal|salle|sala) \w", re.I
)


class Line(NamedTuple):
    """A row that isn't empty."""

    number: int
    row: Row
    texts: dict[int, str]

    @property
    def is_one_text(self) -> bool:
        return len(set(self.texts.values())) == 1


class Labels:
    """Reads one grid's labels, in its language and with the hospital's own names for days and sessions."""

    def __init__(self, lines: Sequence[Line], mapping: Mapping[str, str], imports: ImportSettings) -> None:
        self.mapping, self.sessions = mapping, imports.session_hours()
        renamed = {fold(value): meant for value, meant in imports.aliases.get("weekday", {}).items()}
        renamed |= {fold(value): meant for value, meant in imports.aliases.get("session", {}).items()}
        renamed |= {fold(mapping[day]): day for day in vocabulary.WEEKDAYS if mapping.get(day)}
        short = {written for line in lines for written in line.texts.values() if len(written) < 40}
        spoken = {
            code for line in lines[:5] for code in columns.languages("blocks", list(line.texts.values()))
        }
        short = {*map(vocabulary.spelled_out, short), *renamed.values()}
        days = vocabulary.weekdays_among(
            (word for written in short for word in vocabulary.words(written)), spoken
        )
        self._read = cache(lambda written: label(renamed.get(fold(written), written), days, self.sessions))

    def said(self, written: str) -> Said:
        return dict(self._read(written))

    def is_pure(self, written: str) -> bool:
        """Whether it names only such things as a day, a session or a week."""
        return "rest" not in self._read(written)

    def field(self, title: str) -> str:
        return next(iter(columns.candidates("blocks", [title], self.mapping)), "")


@dataclass
class Heading:
    days_down: bool
    titles: list[str]
    cells: dict[int, Said] = field(default_factory=dict)
    """The columns that hold blocks, each with what its headers say."""
    labels: dict[int, str] = field(default_factory=dict)
    """The columns that label the rows, each with its field."""
    ignored: set[int] = field(default_factory=set)
    corner: Said = field(default_factory=dict)
    """The week or the room that the first cell names, if it does."""

    def title(self, index: int) -> str:
        return self.titles[index] if index < len(self.titles) else ""


def is_aside(title: str) -> bool:
    """Whether a row or a column with this label holds staff, remarks or totals."""
    last = "" if any(map(str.isdigit, title)) else "".join(vocabulary.words(title)[-1:])
    named = {vocabulary.meaning("grid", each) for each in (title.rstrip(":"), last)}
    return "aside" in named or furniture.totalled(title) is not None


def read_heading(
    labels: Labels, lines: Sequence[Line], body: Sequence[Line], left: int, *, days_down: bool
) -> Heading:
    """`left` is the first column that may hold blocks."""
    width = max(max(line.texts) for line in lines) + 1
    stacks = [[line.texts[index] for line in lines if index in line.texts] for index in range(width)]
    heading = Heading(days_down, [" ".join(dict.fromkeys(stack)) for stack in stacks])
    heading.ignored = columns.ignored(heading.titles, labels.mapping)
    fields: dict[int, str] = {}
    for end in (-1, 0):
        titles = [stack[end] if stack else "" for stack in stacks]
        fields |= {
            found[0]: key for key, found in columns.candidates("blocks", titles, labels.mapping).items()
        }
    for index, title in enumerate(heading.titles):
        said = _column(labels, lines, index, left) if index >= left and title else {}
        is_day = said.keys() & {"weekday", "date"} and "rest" not in said
        if index in heading.ignored:
            continue
        if is_day or (days_down and said and index not in fields and not is_aside(title)):
            heading.cells[index] = said
        elif days_down and index == left - 1:
            heading.labels[index] = "weekday"
        elif index in fields and (days_down or fields[index] not in ("weekday", "date", "block_id")):
            heading.labels[index] = fields[index]
        elif index < left or (days_down and not title):
            # Its header says nothing, so its cells tell what it is.
            values = [labels.said(line.texts[index]) for line in body if index in line.texts]
            if 2 * sum(each.keys().isdisjoint(("rest", "room")) for each in values) > len(values):
                heading.labels[index] = "session"
            elif values and index < left and "room" not in (*heading.labels.values(), *fields.values()):
                heading.labels[index] = "room"
    corner = labels.said(heading.titles[0]) if left else {}
    heading.corner = {key: corner[key] for key in ("cycle_week", "room") if key in corner}
    name = corner.get("rest", "")
    is_header = (columns.recognise("blocks", name) or (columns.LOOSE_RANK,))[0] < columns.LOOSE_RANK
    if heading.labels.get(0) in ("session", "room") and _NAMED_ROOM.fullmatch(name) and not is_header:
        heading.corner["room"] = name
    return heading


def _column(labels: Labels, lines: Sequence[Line], index: int, left: int) -> Said:
    """What the headers say of a column. An upper one also holds for the empty cells to its right."""
    said: Said = {}
    for at, line in enumerate(lines):
        source = next((i for i in range(index, left - 1, -1) if i in line.texts), None)
        if source is None or (source != index and not any(index in lower.texts for lower in lines[at + 1 :])):
            continue
        found, first = labels.said(line.texts[source]), min(line.texts)
        key = labels.field(line.texts[first]) if first < left and len(lines) > 1 else ""
        if key in _OF_A_WHOLE_LINE and found.keys().isdisjoint(("weekday", "room")):
            found = {key: line.texts[source]}
        elif "rest" in said and found.keys() & {"rest", "room"}:
            said["site"] = said.pop("rest")
        said |= found
    return said
