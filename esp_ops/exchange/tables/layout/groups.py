"""Grouped reports, which name a specialty, a surgeon or a status once, in a heading above its rows."""

import re
from collections.abc import Sequence

from esp_ops.exchange.tables.headers import columns
from esp_ops.exchange.tables.layout import furniture
from esp_ops.exchange.tables.layout.filling import write
from esp_ops.exchange.tables.layout.shape import Shape, Texts
from esp_ops.exchange.tables.parsed import some
from esp_ops.exchange.tables.table import Row, Table, filled
from esp_ops.exchange.tables.values.cells import text
from esp_ops.exchange.tables.values.week import weekday_named
from esp_ops.exchange.tables.words import phrases
from esp_ops.exchange.tables.words.vocabulary import meaning, plain, section, words
from esp_ops.model.errors import InputError
from esp_ops.model.records import fold

SURGEON = re.compile(
    r"\b(?:Mr|Mrs|Ms|Miss|Mx|Dr|Dra|Prof|Professor|Pr|Mme|Herr|Frau|Sr|Sra|Dhr|Mevr)(?:\. ?| )(?=\w)"
)
ROOM = re.compile(
    r"(theat(re|er)|room|or|ot|th|t|saal|salle|sala|quir[oó]fano|ok|stue|op)[ .-]?\d+[a-z]?", re.I
)

_GROUPED = ("specialty", "surgeon", "priority", "status", "ward", "site", "room", "weekday", "date")


class Groups:
    def __init__(self, table: Table, kind: str, shape: Shape, header_rows: list[Texts], name: str) -> None:
        self.table, self.kind, self.shape, self.header_rows, self.name = table, kind, shape, header_rows, name
        self.fields = [key for key in _GROUPED if key in columns.FIELDS[kind] and kind != "closures"]
        self.current: dict[str, str] = {}
        """What the headings so far say, by field, outermost first."""
        self.under: dict[int, dict[str, str]] = {}
        """The same for each row of data."""
        self.seen: set[str] = set()
        """The folded name of every group so far."""
        self.headings: list[int] = []
        self.guessed: dict[str, int] = {}
        """The headings with no label that were taken for specialties, each with its first row."""
        self.precede_headers = False
        """Each group has a header of its own, below its heading."""
        self.rows_before_specialty = -1

    def labelled(self, texts: Texts) -> tuple[str, str] | None:
        """The field and value of a heading like `Specialty: Urology`, in one cell or two."""
        label, colon, value = re.sub(
            " [-–=] ", ":", " ".join(dict.fromkeys(texts.values())), count=1
        ).partition(":")
        found = colon and len(set(texts.values())) <= 2 and columns.recognise(self.kind, label.strip())
        return (found[1], furniture.without_count(value)) if found and found[1] in self.fields else None

    def is_counted_heading(self, texts: Texts) -> bool:
        """`Urology (12 patients)` opens a group, unless that group is open already."""
        written = texts[min(texts)]
        name = furniture.without_count(written)
        is_new = fold(name) not in map(fold, self.current.values()) and furniture.totalled(name) is None
        return len(set(texts.values())) == 1 and name != written and bool(name) and is_new

    def take_titles(self, titles: list[Texts]) -> None:
        """Where each group has its own header, the first group's heading stands above the first header."""
        first, title = next(iter(self.header_rows[0].items()), (0, ""))
        repeats = (at for at, cell in enumerate(self.table.column(first)) if text(cell) == title)
        again = next(repeats, 0) if titles else 0
        before = [texts for row in self.table.rows[max(0, again - 3) : again] if (texts := filled(row))]
        recurring = {found[0] for texts in before if (found := self.labelled(texts))}
        for key, value in filter(None, map(self.labelled, titles)):
            if fold(value) not in ("all", "") and (
                key in recurring or (key == "specialty" and not self.shape.has_owner)
            ):
                self._begin(key, value)
        if not self.current and before and all(len(set(each[-1].values())) == 1 for each in (before, titles)):
            below = self._nearest(self.table.rows[:3])
            later, own = self._meant(before[-1], below), self._meant(titles[-1], below)
            if later and own and later[0] == own[0] and (later != own or len(set(below.values())) > 1):
                self._begin(*own)
        self.precede_headers = bool(self.current)

    def take_heading(self, at: int, texts: Texts) -> bool:
        """Whether the row with this index is a heading, which then holds for the rows below."""
        number, found = self.table.numbers[at], self.labelled(texts)
        if not found and len(set(texts.values())) == 1:
            index, name = min(texts), furniture.without_count(texts[min(texts)])
            following = self._nearest(self.table.rows[at + 1 : at + 6])
            if len(following) > 1 and name in following.values() and name != following.get(self.shape.anchor):
                # The rows say it themselves. Amid its own group, though, it is a row that lacks the rest.
                before = self._nearest(self.table.rows[max(0, at - 3) : at][::-1])
                return texts != {index: name} or name != before.get(index)
            found = self._meant(texts, following if len(following) > 1 else {}) if following else None
            if (
                found
                and len(following) > 1
                and self.table.columns.get(found[0]) in following
                and len(texts) == 1
            ):
                found = None  # The rows below have a value of their own.
            if found and found[0] == "specialty":
                self._check_specialty(number)
                self.guessed.setdefault(found[1], number)
            if not found and len(texts) > 1:
                self.table.warnings.append(
                    f"Row {number} is a heading that wasn't understood. Check the rows below it."
                )
                return True
        if found:
            self._begin(*found)
            self.headings.append(number)
        return bool(found)

    def _nearest(self, rows: Sequence[Row]) -> Texts:
        return next((texts for row in rows if (texts := filled(row)) and texts not in self.header_rows), {})

    def _check_specialty(self, number: int) -> None:
        """A heading that has no label is taken for a specialty, so there mustn't be two levels of them."""
        if len(self.under) == self.rows_before_specialty and not self.shape.has_owner:
            raise InputError(
                f"{self.name}, row {number}: one heading follows another, and either might be the specialty. "
                "Label them, as in Specialty: Urology, or add a column for the specialty."
            )
        self.rows_before_specialty = len(self.under)

    def _meant(self, texts: Texts, below: Texts) -> tuple[str, str] | None:
        """The field that a heading of one text gives, by its words or else by the gap in the row `below`."""
        shape, index, name = self.shape, min(texts), furniture.without_count(texts[min(texts)])
        own = (
            next((key for key, at in self.table.columns.items() if at == index), "")
            if len(texts) == 1
            else ""
        )
        if (own not in self.fields and index > shape.leftmost) or own == "procedure":
            return None
        guesses = {
            "status": self.kind in columns.CASES and phrases.standing(name),
            "priority": meaning("priority", name) or re.fullmatch(r"P[1-4]", name),
            "surgeon": SURGEON.match(name) and (index != shape.name or len(texts) > 1),
            "weekday": len(name) > 3 and weekday_named(name) is not None,
            "room": ROOM.fullmatch(name),
        }
        fitting = [key for key, fits in guesses.items() if fits] + [own] * (index not in below)
        if (
            (not shape.has_owner or index == shape.owner)
            and re.fullmatch(r"\D{3,}", name)
            and not self._is_prose(name)
        ):
            fitting.append("specialty")
        return next(((key, name) for key in fitting if key in self.fields), None)

    def _is_prose(self, name: str) -> bool:
        """A clerk's remark or a page's title: by its words, or in small letters among capitals."""
        said = words(name)
        if not set(section("en", "heading")["prose"]).isdisjoint(said):
            return True
        if _sounds_like_a_specialty(name):
            return False
        is_small = name[0].islower() and self.current.get("specialty", "a")[0].isupper()
        return is_small or len(said) > 3 or not {"list", "hospital"}.isdisjoint(said)

    def _begin(self, key: str, value: str) -> None:
        """A new group ends those within it."""
        outer = list(self.current)
        kept = outer[: outer.index(key)] if key in outer else outer
        self.current = {name: self.current[name] for name in kept} | {key: value}
        self.seen.add(fold(value))

    def fill(self, rows: list[Row]) -> None:
        """Write into each row of data what it leaves to its headings."""
        table = self.table
        for key in dict.fromkeys(key for said in self.under.values() for key in said):
            if key not in table.columns:
                table.columns[key] = len(table.header)
                table.header.append("the headings")
            write(rows, table.columns[key], {at: said[key] for at, said in self.under.items() if key in said})
        if self.headings:
            table.notes.append(f"Read as the heading of a group: row {some(self.headings)}.")
        strange = [number for name, number in self.guessed.items() if not _sounds_like_a_specialty(name)]
        if 0 < len(strange) < len(self.guessed):
            table.warnings.append(
                f"Check row {some(strange)}: it was read as the specialty of the rows below."
            )


def _sounds_like_a_specialty(name: str) -> bool:
    known, bare = section("en", "heading"), plain(name)
    return any(stem in bare for stem in known["stem"]) or not set(known["short"]).isdisjoint(bare.split())
