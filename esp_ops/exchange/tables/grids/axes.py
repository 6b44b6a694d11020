"""Finds the headings of a grid whose days run across or down. Several grids may stand one below the other."""

from collections.abc import Mapping, Sequence

from esp_ops.config.imports import ImportSettings
from esp_ops.exchange.tables.grids.headings import Heading, Labels, Line, read_heading
from esp_ops.exchange.tables.layout import furniture
from esp_ops.exchange.tables.table import Row, filled
from esp_ops.exchange.tables.values.dates import is_time_of_day
from esp_ops.exchange.tables.words import vocabulary


class Axes:
    def __init__(self, rows: Sequence[Row], mapping: Mapping[str, str], imports: ImportSettings) -> None:
        self.lines = [
            Line(number, row, texts) for number, row in enumerate(rows, 1) if (texts := filled(row))
        ]
        for line in self.lines:
            days = vocabulary.by_initials(list(line.texts.values()))
            line.texts.update({index: days[at] for at, index in enumerate(line.texts) if at in days})
        self.labels = Labels(self.lines, mapping, imports)
        self.headings: dict[int, Heading] = {}
        """By the index of their first line."""
        self.in_headings: set[int] = set()
        if not self._find_across("weekday") and not self._find_down():
            self._find_across("date")

    def _add(self, first: int, last: int, left: int, *, days_down: bool) -> None:
        lines, body = self.lines[first : last + 1], self.lines[last + 1 : last + 30]
        heading = read_heading(self.labels, lines, body, left, days_down=days_down)
        if heading.cells:
            self.headings[first] = heading
            self.in_headings.update(range(first, last + 1))

    def _days_in(self, texts: Mapping[int, str], key: str) -> list[int]:
        """The places of the days, if there are different ones."""
        said = {at: self.labels.said(written) for at, written in texts.items()}
        days = {at: tuple(each.items()) for at, each in said.items() if key in each and "rest" not in each}
        return list(days) if len(set(days.values())) > 1 else []

    def _find_across(self, key: str) -> bool:
        for at, line in enumerate(self.lines):
            days = self._days_in(line.texts, key)
            if days and at not in self.in_headings:
                first = last = at
                while first - 1 not in self.in_headings and self._is_band(first - 1, line, days):
                    first -= 1
                while self._is_band(last + 1, line, days):
                    last += 1
                self._add(first, last, days[0], days_down=False)
            elif (
                not self.headings
                and len(line.texts) > 2
                and "specialty" in map(self.labels.field, line.texts.values())
            ):
                break  # The header of a plain list.
        return bool(self.headings)

    def _is_band(self, at: int, header: Line, days: list[int]) -> bool:
        """Whether a line beside the days says more about their columns: sessions, hours, dates or weeks."""
        if not 0 <= at < len(self.lines):
            return False
        line, labels = self.lines[at], self.labels
        own = [written for i, written in line.texts.items() if i < days[0] and written != header.texts.get(i)]
        fields = [
            labels.field(written) or written.casefold() in ("w/c", "week commencing") for written in own
        ]
        right = {i: written for i, written in line.texts.items() if i >= days[0]}
        right = {
            i: written
            for i, written in right.items()
            if i <= days[-1] or not (labels.field(written) or written == header.texts.get(i))
        }
        if not right or not all(fields) or (own and line.is_one_text) or self._days_in(right, "weekday"):
            return False
        return "start" in fields or "end" in fields or all(map(labels.is_pure, right.values()))

    def _find_down(self) -> bool:
        columns = (
            {at: line.texts[i] for at, line in enumerate(self.lines) if i in line.texts} for i in range(4)
        )
        found = (
            (i, self._days_in(cells, "weekday") or self._days_in(cells, "date"))
            for i, cells in enumerate(columns)
        )
        index, days = next(((i, set(days)) for i, days in found if days), self._one_day())
        top: dict[int, str] = {}
        for at in sorted(days):
            first = at
            while (
                first
                and first - 1 not in days
                and at - first < 3
                and self._is_top(self.lines[first - 1], index, top)
            ):
                first -= 1
            if first < at and (not top or self._opens_grid(first, index, top)):
                top = self.lines[first].texts
                self._add(first, at - 1, index + 1, days_down=True)
            elif not top:
                break
        if not all(map(self._is_grid_down, self.headings.values())):
            self.headings.clear()
            self.in_headings.clear()
        for said in (said for heading in self.headings.values() for said in heading.cells.values()):
            said |= {"room": said.pop("rest")} if "rest" in said else {}
        return bool(self.headings)

    def _one_day(self) -> tuple[int, set[int]]:
        """The column and the lines of a grid that has a single day, under a header that says Day."""
        header = self.lines[0].texts if self.lines else {}
        index = next((i for i, title in header.items() if self.labels.field(title) == "weekday"), 0)
        return index, {
            at
            for at, line in enumerate(self.lines)
            if index and "weekday" in self.labels.said(line.texts.get(index, ""))
        }

    def _is_top(self, line: Line, index: int, top: dict[int, str]) -> bool:
        """Whether a line above a day is a header, rather than a title or the last day's afternoon.

        The days are in the column `index`, and `top` is the first line of the grid above, if there is one.
        """
        opening, corner = next(iter(line.texts.values())), line.texts.get(index)
        if max(line.texts) <= index or (line.is_one_text and min(line.texts) <= index):
            return False
        if not top:
            return not furniture.is_remark(opening) and not furniture.is_label(opening)
        if corner:
            return corner == top.get(index) or "cycle_week" in self.labels.said(corner)
        return line.texts == top or all(map(self.labels.is_pure, line.texts.values()))

    def _opens_grid(self, at: int, index: int, top: dict[int, str]) -> bool:
        line, before = self.lines[at], self.lines[at - 1]
        return (
            line.texts == top or index in line.texts or before.is_one_text or line.number > before.number + 1
        )

    def _is_grid_down(self, heading: Heading) -> bool:
        """A plain list has weekdays down one column too, but its header or its times give it away."""
        said, fields = list(heading.cells.values()), heading.labels.values()
        if "specialty" in fields or (
            "room" in fields and any(each.keys() & {"rest", "room"} for each in said)
        ):
            return False
        body = (line for at, line in enumerate(self.lines[:50]) if at not in self.in_headings)
        for written in (line.texts.get(index, "") for line in body for index in heading.cells):
            if ":" in written and (is_time_of_day(written) or self.labels.said(written).keys() == {"hours"}):
                return False
        return len(said) > 1 or said[0].get("rest", "0").isdigit()
