"""Which field each header stands for, and which fields a table can't do without."""

import json
import re
from collections.abc import Collection, Mapping, Sequence
from functools import cache, lru_cache
from itertools import combinations

from esp_ops.config.imports import ImportSettings
from esp_ops.exchange.tables.headers.spellings import FIELDS as FIELDS
from esp_ops.exchange.tables.headers.spellings import LOOSE, QUALIFIERS
from esp_ops.exchange.tables.values.cells import text
from esp_ops.exchange.tables.words import vocabulary
from esp_ops.model.errors import InputError

IGNORE = "ignore"
"""In a mapping, this key has the columns that are left unread, one a line."""
CASES = ("waiting-list", "emergencies")
SPANS = ("closures", "leave", "on-call")
"""The kinds whose rows run from one day, or time, to another."""

FOREIGN_RANK, LOOSE_RANK = 500, 1000
"""A column's rank is below these if its header is one of the English spellings."""

# Of each group, one alternative must be there in full.
_REQUIRED = {
    "waiting-list": ["case_id", "specialty"],
    "emergencies": ["case_id", "date or arrived_at"],
    "blocks": ["specialty", "date or weekday", "start", "end"],
    "outcomes": ["case_id", "status"],
    "history": ["specialty", "duration_min or started_at and ended_at"],
    "closures": ["date"],
    "leave": ["surgeon", "date"],
    "on-call": ["specialty", "surgeon", "date or weekday"],
}

_SAME_WORDS = {
    "speciality": "specialty",
    "theater": "theatre",
    "(?<=.)(number|num|no|nr|#)$": "id",
}
_UNIT = re.compile(r"(?<=.)(in)?(minutes|mins?|hours|hrs|hhmm|seconds|secs|days)$")
_HOURS = {"h", "hr", "hrs", "hours", "stunden", "heures", "horas", "uur", "uren", "timer"}
_BRACKETS = re.compile(r"\(.*?\)|\[.*?\]")
_SYNONYMS = {
    "pt": "patient",
    "pat": "patient",
    "theater": "theatre",
    "identifier": "id",
    "hosp": "hospital",
    "proc": "procedure",
    "dur": "duration",
}
_SMALL_WORDS = {"de", "da", "do", "du", "del", "d", "la", "l"}
_NUMBER_WORDS = {"n", "no", "nr", "num", "numero", "nummer", "id"}
# With a qualifier these say too little: Operation Name is no patient's name, nor Session Date an id.
_TOO_GENERAL = {"name", "id", "ref", "reference", "patient", "case", "in", "out", "to", "from", "or", "days"}
_TOO_GENERAL |= {
    "planned",
    "expected",
    "estimated",
    "booked",
    "status",
    "time",
    "day",
    "start",
    "end",
    "team",
}


def check_mapping(kind: str, mapping: Mapping[str, str]) -> None:
    if kind not in FIELDS:
        raise InputError(f"{kind!r} can't be imported. The kinds are {', '.join(FIELDS)}.")
    further = (IGNORE, *vocabulary.WEEKDAYS * (kind == "blocks"))
    if unknown := [field for field in mapping if field not in (*FIELDS[kind], *further)]:
        raise InputError(f"{kind} has no field {unknown[0]!r}. Its fields are {', '.join(FIELDS[kind])}.")


def advice(kind: str, field: str, title: str) -> str:
    """How to have a column read as a field, and how to have it ignored."""
    if not title:
        return "Give it a header, or remove it."
    quoted = json.dumps(title, ensure_ascii=False)
    return (
        f"To read it, give --map {field}={quoted}, or set columns.{kind}.{field} = {quoted} under [imports]. "
        f"To ignore it, give --map ignore={quoted}, or set ignore = [{quoted}] there."
    )


def with_kept(
    kind: str, mapping: Mapping[str, str], imports: ImportSettings, head: Sequence[Sequence[object]]
) -> dict[str, str]:
    """The mapping, with what the settings say of the columns that these first rows have."""
    kept: dict[str, str] = next((fields for name, fields in imports.columns.items() if name == kind), {})
    try:
        check_mapping(kind, kept)
    except InputError as error:
        raise InputError(f"columns under [imports] in the configuration: {error}") from None
    if not (kept or imports.ignore):
        return dict(mapping)
    free = {_key(text(cell)) for row in head for cell in row} - set(map(_key, mapping.values()))
    ignored = [*imports.ignore, kept.get(IGNORE, ""), mapping.get(IGNORE, "")]
    usable = {field: column for field, column in kept.items() if not column or _key(column) in free}
    return {**usable, **mapping, IGNORE: "\n".join(filter(None, ignored))}


def candidates(kind: str, header: Sequence[object], mapping: Mapping[str, str]) -> dict[str, list[int]]:
    """For each field that the header has, the columns with its best spelling. `mapping` overrules them."""
    found = matches(kind, header, mapping)
    return {field: [i for rank, i in ranked if rank == ranked[0][0]] for field, ranked in found.items()}


def matches(
    kind: str, header: Sequence[object], mapping: Mapping[str, str]
) -> dict[str, list[tuple[int, int]]]:
    """For each field that the header has, the rank and index of every column that may hold it, best first."""
    names = [text(cell) for cell in header]
    found = {
        field: [(0, index) for index in called(column, names)]
        for field, column in mapping.items()
        if column and field != IGNORE
    }
    taken = {index for ranked in found.values() for _, index in ranked} | ignored(names, mapping)
    spoken = languages(kind, names)
    for index, name in enumerate(names):
        if index not in taken and (match := recognise(kind, name, spoken)) and match[1] not in mapping:
            found.setdefault(match[1], []).append((match[0], index))
    return {field: sorted(found[field]) for field in FIELDS[kind] if found.get(field)}


def ignored(names: list[str], mapping: Mapping[str, str]) -> set[int]:
    return {index for column in mapping.get(IGNORE, "").splitlines() for index in called(column, names)}


def called(column: str, names: list[str]) -> list[int]:
    exact = [index for index, name in enumerate(names) if name == text(column)]
    return exact or [index for index, name in enumerate(names) if name and _key(name) == _key(column)]


def languages(kind: str, names: Sequence[str]) -> tuple[str, ...]:
    """The languages besides English that a header is in. Beside English, one short word proves nothing."""
    english = {name: found[1] for name in names if (found := _english(kind, name))}
    rest = [name for name in names if _may_be_header(name) and name not in english]
    hits = {code: [name for name in rest if _foreign(kind, code, name)] for code in vocabulary.FOREIGN}
    most, needed = max(map(len, hits.values())), bool(missing(kind, set(english.values())))
    return tuple(
        code
        for code, found in hits.items()
        if len(found) == most > 0
        and (most > 1 or needed or len(found[0]) > 4 or _is_short_but_clear(kind, code, found[0]))
    )


def _is_short_but_clear(kind: str, language: str, name: str) -> bool:
    return len(name) == 4 and (_foreign(kind, language, name) or (0, ""))[1] in ("side", "status", "room")


def recognise(kind: str, name: str, spoken: Sequence[str] = vocabulary.FOREIGN) -> tuple[int, str] | None:
    """The rank of this header among its field's spellings, and the field."""
    if not _may_be_header(name):
        return None
    foreign = (_foreign(kind, code, name) for code in spoken)
    return _english(kind, name) or next(filter(None, foreign), None) or _qualified(kind, name)


def missing(kind: str, fields: Collection[str]) -> list[str]:
    """The required columns that aren't among these."""
    have = set(fields)
    have |= {"date"} if "arrived_on" in have or (kind in SPANS and "start" in have) else set()
    have |= {"start", "end"} if "session" in have else set()
    return [
        group
        for group in _REQUIRED[kind]
        if not any(have.issuperset(way.split(" and ")) for way in group.split(" or "))
    ]


@cache
def never_empty(kind: str) -> list[str]:
    """The fields that every row must fill."""
    return [group for group in _REQUIRED[kind] if " or " not in group and group not in ("start", "end")]


def minutes_per_unit(header: str) -> float:
    """What a bare number means in a column of durations with this header."""
    words = vocabulary.words(header)
    if slot := re.search(r"(\d{1,2})[ -]?min\w* (slot|unit|block)", header, re.I):
        return int(slot[1]) or 1
    if {"min", "mins", "minutes", "minuten", "minutos", "minutter"}.intersection(words):
        return 1
    if _HOURS.intersection(words) or "(std" in header.casefold():
        return 60
    return 1 / 60 if {"s", "sec", "secs", "seconds"}.intersection(words[-1:]) else 1


def _may_be_header(name: str) -> bool:
    return 0 < len(name) <= 100 and not name[-2:].isdigit()


@lru_cache(maxsize=4096)
def _english(kind: str, name: str) -> tuple[int, str] | None:
    if not _may_be_header(name):
        return None
    bare, spellings = _key(_BRACKETS.sub("", name)), _spellings(kind)
    return spellings.get(_key(name)) or spellings.get(bare) or spellings.get(_UNIT.sub("", bare))


def _foreign(kind: str, language: str, name: str) -> tuple[int, str] | None:
    return _foreign_spellings(kind, language).get(_foreign_key(name))


@lru_cache(maxsize=4096)
def _qualified(kind: str, name: str) -> tuple[int, str] | None:
    """A spelling with one or two qualifiers around it."""
    words = [_SYNONYMS.get(word, word) for word in vocabulary.words(_BRACKETS.sub("", name))]
    spare = [at for at, word in enumerate(words[:6]) if word in QUALIFIERS]
    for dropped in ((), *combinations(spare, 1), *combinations(spare, 2)):
        rest, gone = (
            " ".join(w for at, w in enumerate(words) if at not in dropped),
            {words[at] for at in dropped},
        )
        loose = next((field for field, others in LOOSE.items() if rest in others.split(", ")), "")
        found = (99, loose) if loose and dropped and kind in CASES else _english(kind, rest)
        if not found or (rest in _TOO_GENERAL and dropped and not loose):
            continue
        is_date = found[1].endswith(("_on", "date", "until", "_from"))
        if gone.intersection(("date", "dt", "on")) and not is_date:
            continue
        if found[1] in ("first_name", "surname") and not gone <= {"patient", "person"}:
            continue  # Such as Lead Surname.
        if "patient" not in gone or found[1] not in ("case_id", "surgeon", "specialty", "duration_min"):
            return LOOSE_RANK + 100 * found[0] + sum(map(QUALIFIERS.index, gone)), found[1]
    return None


@cache
def _spellings(kind: str) -> dict[str, tuple[int, str]]:
    return {
        _key(spelling): (rank, field)
        for field, others in FIELDS[kind].items()
        for rank, spelling in enumerate([field, *others.split(", ")])
    }


@cache
def _foreign_spellings(kind: str, language: str) -> dict[str, tuple[int, str]]:
    headers = vocabulary.section(language, "headers")
    return {
        _foreign_key(spelling): (FOREIGN_RANK + rank, field)
        for field in reversed(FIELDS[kind])
        for rank, spelling in enumerate(headers.get(field, ()))
    }


@lru_cache(maxsize=4096)
def _key(name: str) -> str:
    """A header without case, accents, spaces and punctuation."""
    key = re.sub(r"[^\w#]|_", "", vocabulary.plain(name)).lstrip("#")
    for pattern, word in _SAME_WORDS.items():
        key = re.sub(pattern, word, key)
    return key


@lru_cache(maxsize=4096)
def _foreign_key(name: str) -> str:
    """The same, and without articles. Nº de caso and Caso-Nr are alike."""
    words = vocabulary.words(re.sub("[º°]", " ", _BRACKETS.sub("", name)))
    words = [word for word in words if word not in _SMALL_WORDS] or words
    if len(words) > 1 and words[0] in _NUMBER_WORDS:
        words = [*words[1:], "id"]
    return vocabulary.key(re.sub("(?<=.)(nummer|nr|numero)$", "id", "".join(words)))
