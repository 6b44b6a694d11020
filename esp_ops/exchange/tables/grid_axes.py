"""Finds a grid's headings: which columns hold blocks, what each stands for, and which label the rows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

from esp_ops.config.imports import ImportSettings
from esp_ops.exchange.tables import columns, furniture, grid_labels, vocabulary
from esp_ops.exchange.tables.cell_dates import is_time_of_day
from esp_ops.exchange.tables.grid_labels import Said
from esp_ops.exchange.tables.table import Row, filled
from esp_ops.model.records import fold


class Line(NamedTuple):
    """A row that isn't empty."""

    number: int
    row: Row
    texts: dict[int, str]


@dataclass
class Heading:
    """One or more lines at the top of a grid."""

    days_down: bool
    titles: dict[int, str] = field(default_factory=dict)
    cells: dict[int, Said] = field(default_factory=dict)
    """The columns that hold blocks, each with what its headers say."""
    labels: dict[int, str] = field(default_factory=dict)
    """The columns that label the rows, each with its field, or "" for sessions, hours or weeks."""
    ignored: set[int] = field(default_factory=set)
    corner: Said = field(default_factory=dict)


class Axes:
    def __init__(self, rows: Sequence[Row], mapping: Mapping[str, str], imports: ImportSettings) -> None:
        self.lines = [
            Line(number, row, texts) for number, row in enumerate(rows, 1) if (texts := filled(row))
        ]
        self.mapping, self.sessions = mapping, imports.session_hours()
        self.aliases = {fold(value): meant for value, meant in imports.aliases.get("specialty", {}).items()}
        renamed = {fold(value): meant for value, meant in imports.aliases.get("weekday", {}).items()}
        renamed |= {fold(mapping[day]): day for day in vocabulary.WEEKDAYS if mapping.get(day)}
        short = {written for line in self.lines for written in line.texts.values() if len(written) < 40}
        firsts = map(vocabulary.words, short)
        days = vocabulary.weekdays_among(
            word for said in firsts if len(said) < 9 for word in said if word.isalpha()
        )
        self._label = cache(
            lambda written: grid_labels.label(renamed.get(fold(written), written), days, self.sessions)
        )
        self.headings: dict[int, Heading] = {}
        """By the index of their first line."""
        self.in_headings: set[int] = set()
        if not self._find_across("weekday") and not self._find_down():
            self._find_across("date")

    def label(self, written: str) -> Said:
        return dict(self._label(written))

    def nearly_a_day(self, title: str) -> str:
        """The weekday of which the title may be a misspelling."""
        from rapidfuzz.distance import OSA

        word = next(iter(vocabulary.words(title)), "")
        names = [(name, day) for day, name in enumerate(vocabulary.WEEKDAYS)]
        names += [
            (name, day) for days in vocabulary.foreign_days() for name, day in days.items() if len(name) > 4
        ]
        names += [(name[: len(word)], day) for name, day in names[:7] if 3 <= len(word) <= 5]
        distance, day = min((OSA.distance(word, name), day) for name, day in names)
        return vocabulary.WEEKDAYS[day] if len(word) > 2 and distance <= 1 + (len(word) > 5) else ""

    def is_even(self, heading: Heading) -> bool:
        """Whether every row but the last has a cell for each day."""
        return all(len(line.row) > max(heading.cells) for line in self.lines[:-1] if len(line.texts) > 1)

    def _days_in(self, texts: Mapping[int, str], key: str) -> list[int]:
        """The places of the days, if there are different ones."""
        said = {at: self._label(written) for at, written in texts.items()}
        days = {at: tuple(each.items()) for at, each in said.items() if key in each and "rest" not in each}
        return list(days) if len(set(days.values())) > 1 else []

    def _field(self, title: str) -> str:
        return next(iter(columns.candidates("blocks", [title], self.mapping)), "")

    def _find_across(self, key: str) -> bool:
        for at, line in enumerate(self.lines):
            days = self._days_in(line.texts, key)
            if (
                not days
                and not self.headings
                and "specialty" in map(self._field, line.texts.values())
                and len(line.texts) > 2
            ):
                return False
            if days and at not in self.in_headings:
                first = last = at
                while first - 1 not in self.in_headings and self._is_band(first - 1, line, days[0]):
                    first -= 1
                while self._is_band(last + 1, line, days[0]):
                    last += 1
                self._add(first, last, days[0], days_down=False)
        return bool(self.headings)

    def _is_band(self, at: int, days: Line, left: int) -> bool:
        """Whether a line beside the days says more about their columns: sessions, hours, dates or weeks."""
        if not 0 <= at < len(self.lines):
            return False
        texts = self.lines[at].texts
        right = {index: written for index, written in texts.items() if index >= left}
        own = [
            written for index, written in texts.items() if index < left and written != days.texts.get(index)
        ]
        if not right or (len(set(texts.values())) == 1 and own) or self._days_in(right, "weekday"):
            return False
        if not all(
            self._field(written) or written.casefold() in ("w/c", "week commencing") for written in own
        ):
            return False
        timed = any(self._field(written) in ("start", "end") for written in own)
        pure = [
            timed or "rest" not in self._label(written)
            for index, written in right.items()
            if index <= max(self._days_in(days.texts, "weekday") or days.texts) or not self._field(written)
        ]
        return bool(pure) and all(pure)

    def _find_down(self) -> bool:
        for index in range(4):
            column = {at: line.texts[index] for at, line in enumerate(self.lines) if index in line.texts}
            days = self._days_in(column, "weekday") or self._days_in(column, "date")
            if days:
                break
        else:
            return False
        corner = None
        for at in days:
            first = at
            while (
                first and first - 1 not in days and at - first < 3 and self._is_top(first - 1, index, corner)
            ):
                first -= 1
            begins = corner is None or first == 0 or len(set(self.lines[first - 1].texts.values())) == 1
            gap = first < at and self.lines[first].number - self.lines[first - 1].number > 1
            if first < at and (
                begins or gap or self.lines[first].texts == corner or self.lines[first].texts.get(index)
            ):
                corner = self.lines[first].texts
                self._add(first, at - 1, index + 1, days_down=True)
            elif corner is None:
                return False
        if not all(map(self._is_grid_down, self.headings.values())):
            self.headings.clear()
        return bool(self.headings)

    def _is_top(self, at: int, index: int, corner: dict[int, str] | None) -> bool:
        """Whether a line above a day is a header, rather than a title or the last day's afternoon."""
        texts = self.lines[at].texts
        if max(texts) <= index or (len(set(texts.values())) == 1 and min(texts) <= index):
            return False
        own = texts.get(index, "")
        if corner is None:
            return not furniture.is_remark(texts[min(texts)]) and not texts[min(texts)].endswith(":")
        pure = all("rest" not in self._label(written) for written in texts.values())
        return (
            texts == corner
            or (pure and not own)
            or (bool(own) and (own == corner.get(index) or "cycle_week" in self._label(own)))
        )

    def _is_grid_down(self, heading: Heading) -> bool:
        """A plain list has weekdays down one column too, but its header or its times give it away."""
        named = [said for said in heading.cells.values() if "rest" in said or "room" in said]
        if "specialty" in heading.labels.values() or (named and "room" in heading.labels.values()):
            return False
        body = [
            line.texts.get(index, "")
            for at, line in enumerate(self.lines)
            if at not in self.in_headings
            for index in heading.cells
        ]
        if any(
            ":" in written and (is_time_of_day(written) or self._label(written).keys() == {"hours"})
            for written in body
        ):
            return False
        plainly = len(heading.cells) > 1 or any(
            said.keys() != {"rest"} or said["rest"].isdigit() for said in heading.cells.values()
        )
        for said in heading.cells.values():
            said |= {"room": said.pop("rest")} if "rest" in said else {}
        return plainly

    def _add(self, first: int, last: int, left: int, *, days_down: bool) -> None:
        """`left` is the first column that may hold blocks."""
        lines, heading = self.lines[first : last + 1], Heading(days_down)
        body = self.lines[last + 1 : last + 30]
        for index in sorted({index for line in lines for index in line.texts}):
            heading.titles[index] = " ".join(
                dict.fromkeys(line.texts[index] for line in lines if index in line.texts)
            )
        names = [heading.titles.get(index, "") for index in range(max(heading.titles) + 1)]
        heading.ignored = columns.ignored(names, self.mapping)
        lowest = [
            next((line.texts[i] for line in reversed(lines) if i in line.texts), "")
            for i in range(len(names))
        ]
        highest = [next((line.texts[i] for line in lines if i in line.texts), "") for i in range(len(names))]
        fields = {
            found[0]: key
            for titles in (lowest, highest)
            for key, found in columns.candidates("blocks", titles, self.mapping).items()
        }
        for index in range(len(names)):
            said = self._column(lines, index, left) if index >= left and index in heading.titles else {}
            is_day = said.keys() & {"weekday", "date"} and "rest" not in said
            aside = (
                vocabulary.meaning("grid", names[index]) == "aside"
                or furniture.totalled(names[index]) is not None
            )
            if index in heading.ignored:
                continue
            if is_day or (days_down and said and index not in fields and not aside):
                heading.cells[index] = said
            elif index in fields and (days_down or fields[index] not in ("weekday", "date", "block_id")):
                heading.labels[index] = fields[index]
            elif index < left or (days_down and not names[index]):
                self._label_column(
                    heading, index, [line.texts[index] for line in body if index in line.texts], left
                )
        heading.corner = {
            key: value for key, value in self._label(names[0]).items() if key == "cycle_week" and left
        }
        if heading.cells:
            self.headings[first] = heading
            self.in_headings.update(range(first, last + 1))

    def _label_column(self, heading: Heading, index: int, values: list[str], left: int) -> None:
        """A column before the blocks whose header says nothing: its cells tell what it is."""
        if not values:
            return
        said = [self._label(written) for written in values]
        if heading.days_down and index == left - 1:
            heading.labels[index] = "weekday"
        elif 2 * sum(each.keys().isdisjoint(("rest", "room")) for each in said) > len(said):
            heading.labels[index] = ""
        elif (
            index < left
            and "room" not in heading.labels.values()
            and not self._names_room_later(heading, index, left)
        ):
            heading.labels[index] = "room"

    def _names_room_later(self, heading: Heading, index: int, left: int) -> bool:
        return any(self._field(heading.titles.get(later, "")) == "room" for later in range(index + 1, left))

    def _column(self, lines: list[Line], index: int, left: int) -> Said:
        """What the headers say of a column. An upper one also holds for the empty cells to its right."""
        said: Said = {}
        for line in lines:
            source = max((at for at in line.texts if left <= at <= index), default=None)
            is_lowest = line is lines[-1] or not any(
                index in lower.texts for lower in lines[lines.index(line) + 1 :]
            )
            if source is None or (source != index and is_lowest):
                continue
            own = (
                self._field(line.texts[min(line.texts)]) if min(line.texts) < left and len(lines) > 1 else ""
            )
            found = self.label(line.texts[source])
            if (
                own in ("start", "end", "surgeon", "cycle_week", "site", "capabilities", "max_cases")
                and "weekday" not in found
                and "room" not in found
            ):
                found = {own: line.texts[source]}
            elif said.keys() & {"rest"} and found.keys() & {"rest", "room"}:
                said["site"] = said.pop("rest")
            said |= found
        return said
