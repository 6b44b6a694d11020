"""Whether two records are about one person, and whether two ids are one id written in two ways."""

import datetime as dt
import re
import unicodedata
from difflib import SequenceMatcher
from typing import NamedTuple, Protocol

from esp_ops.model.records import patient_key

_WORD = re.compile(r"[^\W_]+")
_NO_NAME = frozenset(("mr", "mrs", "ms", "miss", "mx", "master", "dr", "tbc", "tba", "unknown"))
_MISSPELT = 0.88
"""Two names that are this alike are taken for one."""


class Person(Protocol):
    @property
    def patient_id(self) -> str: ...
    @property
    def patient_name(self) -> str: ...
    @property
    def birth_date(self) -> dt.date | None: ...


class Likeness(NamedTuple):
    """Of "patient id", "name" and "birth date", those that both records give."""

    same: list[str]
    different: list[str]


def id_key(id_: str) -> str:
    """What is left of an id when a spreadsheet has dropped its zeros, or a typist its capitals or spaces."""
    return "".join(id_.casefold().split()).lstrip("0") or id_[:1]


def name_key(name: str) -> frozenset[str]:
    """A name's words, in whatever order, case or accents they are written, and without a title."""
    if not name.isascii():
        name = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    return frozenset(_WORD.findall(name.casefold().replace("'", "").replace("\u2019", ""))) - _NO_NAME


def compare(one: Person, other: Person) -> Likeness:
    likeness = Likeness([], [])
    ids = id_key(patient_key(one.patient_id)), id_key(patient_key(other.patient_id))
    names = name_key(one.patient_name), name_key(other.patient_name)
    for what, known, same in (
        ("patient id", all(ids), ids[0] == ids[1]),
        ("name", all(names), _alike(*names)),
        ("birth date", one.birth_date and other.birth_date, one.birth_date == other.birth_date),
    ):
        if known:
            (likeness.same if same else likeness.different).append(what)
    return likeness


def _alike(one: frozenset[str], other: frozenset[str]) -> bool:
    if one <= other or other <= one:  # One of them may leave out a middle name.
        return True
    first, second = (" ".join(sorted(words)) for words in (one - other, other - one))
    return SequenceMatcher(None, first, second).ratio() >= _MISSPELT
