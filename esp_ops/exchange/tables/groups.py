"""Grouped reports, which say a specialty or a surgeon once: in a heading, or in the group's first row."""

import re
from collections.abc import Sequence

from esp_ops.exchange.tables import columns, furniture, phrases
from esp_ops.exchange.tables.cell_dates import weekday_named
from esp_ops.exchange.tables.cells import text
from esp_ops.exchange.tables.parsed import some
from esp_ops.exchange.tables.table import Row, Table, cell_at, filled
from esp_ops.exchange.tables.vocabulary import meaning
from esp_ops.model.records import fold

SURGEON = re.compile(
    r"\b(?:Mr|Mrs|Ms|Miss|Mx|Dr|Dra|Prof|Professor|Pr|Mme|Herr|Frau|Sr|Sra|Dhr|Mevr)(?:\. ?| )(?=\w)"
)
ROOM = re.compile(
    r"(theat(re|er)|room|or|ot|th|t|saal|salle|sala|quir[oó]fano|ok|stue|op)[ .-]?\d+[a-z]?", re.I
)

_GROUPED = ("specialty", "surgeon", "priority", "status", "ward", "site", "room", "weekday", "date")
_OF_A_PROCEDURE = ("procedure", "duration_min", "duration_sd", "side", "needs")


class Groups:
    def __init__(self, table: Table, kind: str, anchor: int, owner: int | None) -> None:
        self.table, self.kind, self.anchor, self.owner = table, kind, anchor, owner
        # An empty room closes every room, so it is never filled in.
        self.fields = [key for key in _GROUPED if key in columns.FIELDS[kind] and kind != "closures"]
        self.current: dict[str, str] = {}
        """What the headings so far say, by field, outermost first."""
        self.under: dict[int, dict[str, str]] = {}
        """The same for each row of data."""
        self.breaks: set[int] = set()
        """The rows of data that follow something else."""
        self.headings: list[int] = []

    def names(self) -> set[str]:
        """The groups that a total here may be of."""
        return set(map(fold, self.current.values()))

    def labelled(self, texts: dict[int, str]) -> tuple[str, str] | None:
        """The field and value of a heading like `Specialty: Urology`, in one cell or two."""
        label, colon, value = " ".join(dict.fromkeys(texts.values())).partition(":")
        found = colon and len(set(texts.values())) <= 2 and columns.recognise(self.kind, label.strip())
        return (found[1], furniture.without_count(value)) if found and found[1] in self.fields else None

    def take_titles(self, above: Sequence[Row], header: dict[int, str]) -> None:
        """Where each group has its own header, the first group's heading stands above the first header."""
        titles = [texts for row in above if (texts := filled(row))]
        rows = self.table.rows
        first = min(header, default=0)
        repeats = (at for at, row in enumerate(rows) if text(cell_at(row, first)) == header.get(first))
        again = next(repeats, None) if titles else None
        before = [texts for row in rows[max(0, (again or 0) - 3) : again or 0] if (texts := filled(row))]
        for texts in titles:
            if (found := self.labelled(texts)) and found[1].casefold() not in ("all", ""):
                recurs = any((self.labelled(each) or ("",))[0] == found[0] for each in before)
                if recurs or (found[0] == "specialty" and self.owner is None):
                    self._begin(*found)
        if (
            not self.current
            and before
            and len(set(before[-1].values())) == len(set(titles[-1].values())) == 1
        ):
            later, own = (self._meant(texts) for texts in (before[-1], titles[-1]))
            if later and own and later[0] == own[0]:
                self._begin(*own)

    def take_heading(self, at: int, texts: dict[int, str]) -> bool:
        """Whether the row with this index is a heading, which then holds for the rows below."""
        found = self.labelled(texts)
        if not found and len(set(texts.values())) == 1:
            following = next(filter(None, map(filled, self.table.rows[at + 1 : at + 4])), {})
            name = furniture.without_count(texts[min(texts)])
            if len(following) > 1 and name in following.values() and name != following.get(self.anchor):
                # The rows say it themselves. Amid its own group, though, it is a row that lacks the rest.
                before = next(filter(None, map(filled, reversed(self.table.rows[max(0, at - 3) : at]))), {})
                return texts != {min(texts): name} or name != before.get(min(texts))
            found = self._meant(texts) if following else None
            if (
                found
                and self.table.columns.get(found[0]) == min(texts)
                and len(texts) == 1 < len(following)
                and min(texts) in following
            ):
                found = None
            if (
                found
                and found[0] == "specialty"
                and at > 3
                and self.owner is None
                and "specialty" not in self.current
            ):
                found = None
            if not found and len(texts) > 1:
                number = self.table.numbers[at]
                self.table.warnings.append(
                    f"Row {number} is a heading that wasn't understood. Check the rows below it."
                )
                return True
        if found:
            self._begin(*found)
            self.headings.append(self.table.numbers[at])
        return bool(found)

    def _meant(self, texts: dict[int, str]) -> tuple[str, str] | None:
        """The field that a heading of one text gives, by its column or else by its words."""
        index, name = min(texts), furniture.without_count(texts[min(texts)])
        own = next((key for key, at in self.table.columns.items() if at == index), "")
        if index > min(self.table.columns.values()) and own not in self.fields:
            return None
        guesses = {
            "status": self.kind in columns.CASES and phrases.standing(name),
            "priority": meaning("priority", name) or (re.fullmatch(r"P[1-4]", name) and len(texts) > 1),
            "surgeon": SURGEON.match(name) and own not in ("patient_name", "surname"),
            "weekday": len(name) > 3 and weekday_named(name) is not None,
            "room": ROOM.fullmatch(name),
            own: len(texts) == 1,
            "specialty": (self.owner is None or own == "specialty") and re.fullmatch(r"\D{3,}", name),
        }
        if (
            own in self.fields
            and len(texts) == 1
            and not any(guesses[key] for key in ("status", "priority", "surgeon"))
        ):
            return own, name
        return next(((key, name) for key, fits in guesses.items() if fits and key in self.fields), None)

    def _begin(self, key: str, value: str) -> None:
        """A new group ends those within it."""
        outer = list(self.current)
        kept = outer[: outer.index(key)] if key in outer else outer
        self.current = {name: self.current[name] for name in kept} | {key: value}

    def fill(self) -> None:
        """Write into each row of data what it leaves to its group."""
        table = self.table
        for key in dict.fromkeys(key for said in self.under.values() for key in said):
            if key not in table.columns:
                table.columns[key] = len(table.header)
                table.header.append(f"{key} (headings)")
            self._write({at: said[key] for at, said in self.under.items() if key in said}, table.columns[key])
        if self.headings:
            table.notes.append(f"Read as the heading of a group: row {some(self.headings)}.")
        if self.kind in columns.CASES:
            self._fill_further_procedures()
        self._fill_down()

    def _write(self, values: dict[int, object], index: int) -> None:
        rows = self.table.rows
        assert isinstance(rows, list)
        for at, value in values.items():
            if not text(cell_at(rows[at], index)):
                rows[at] = row = [*rows[at], *[None] * (index + 1 - len(rows[at]))]
                row[index] = value

    def _fill_further_procedures(self) -> None:
        """A row that has only a procedure belongs to the patient above it."""
        table = self.table
        if "procedure" not in table.columns or {"patient_name", "surname", "patient_id"}.isdisjoint(
            table.columns
        ):
            return
        shared = [index for key, index in table.columns.items() if key not in _OF_A_PROCEDURE]
        own = [index for key, index in table.columns.items() if key not in (*_OF_A_PROCEDURE, *_GROUPED)]
        for at, cell in enumerate(table.column(self.anchor)):
            if cell in ("", None) and at and at not in self.breaks:
                texts = filled(table.rows[at])
                if table.columns["procedure"] in texts and texts.keys().isdisjoint(own):
                    for index in shared:
                        self._write({at: cell_at(table.rows[at - 1], index)}, index)

    def _fill_down(self) -> None:
        """The first columns may name each group once, and be empty until the next."""
        table, starts, done = self.table, {0}, list[str]()
        for index, key in sorted((index, key) for key, index in table.columns.items()):
            if key not in self.fields or key in ("status", "priority", "ward"):
                break
            if all(map(text, table.column(index))):
                continue
            named = {at: cell for at, cell in enumerate(table.column(index)) if text(cell)}
            if not self._names_groups(key, named, starts, inside=bool(done)):
                break
            latest: object = None
            self._write({at: (latest := named.get(at, latest)) for at in range(len(table.rows))}, index)
            starts |= named.keys()
            done.append(table.header[index])
        if done:
            table.notes.append(
                f"An empty cell under {' or '.join(done)} was read as the same as the one above."
            )

    def _names_groups(self, key: str, named: dict[int, object], starts: set[int], *, inside: bool) -> bool:
        """Whether each group is named in its first row, and not again but at the top of a page."""
        if not starts <= named.keys():
            return False
        seen: set[str] = set()
        for at, cell in named.items():
            seen = set() if at in starts else seen
            if text(cell) in seen and at not in self.breaks:
                return False
            seen.add(text(cell))
        if key in columns.never_empty(self.kind) or inside:
            return True
        # One empty cell in a column that may be empty is just that.
        others = {"date", "weekday"} - {key}
        if key in ("date", "weekday"):
            return others.isdisjoint(self.table.columns)
        return sum(
            at + 1 not in named and at + 1 < len(self.table.rows) for at in named
        ) > 1 or self._then_required(key)

    def _then_required(self, key: str) -> bool:
        """Whether the next column is a required one with gaps, so that the report is certainly grouped."""
        table = self.table
        following = next(
            (name for name, index in table.columns.items() if index == table.columns[key] + 1), ""
        )
        required = following in ("specialty", "weekday") and "date" not in table.columns
        return required and not all(map(text, table.cells(following)))
