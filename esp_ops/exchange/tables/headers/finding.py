"""Finds the header among a table's first rows. It may take up two of them."""

import re
from collections.abc import Mapping, Sequence
from itertools import zip_longest
from typing import NamedTuple

from esp_ops.exchange.tables.headers import columns
from esp_ops.exchange.tables.values.cells import text
from esp_ops.exchange.tables.words.phrases import header_words
from esp_ops.exchange.tables.words.vocabulary import words

HEADER_WITHIN = 50
"""The rows in which the header is looked for."""

# Alone in the lower row, these take their meaning from the word above.
_INCOMPLETE = {"no", "number", "nr", "id", "name", "code", "description", "desc", "date", "time", "type"}
_INCOMPLETE |= {"status", "class", "from", "to", "min", "mins", "minutes", "hours", "hrs", "days", "hh", "mm"}
_STAFF = {"surgeon", "consultant", "anaesthetist", "anesthetist", "doctor", "referrer", "contact"}
_OF_A_PERSON = re.compile("name|naam|navn|nom|apel|birth|dob|status|death", re.I)


class Header(NamedTuple):
    complete: bool
    """It has all that is required."""
    fields: int
    first: int
    last: int
    """The indices of its rows."""
    titles: list[str]


def find_header(kind: str, rows: Sequence[Sequence[object]], mapping: Mapping[str, str]) -> Header:
    def rated(titles: list[str], first: int, last: int) -> Header:
        found = columns.candidates(kind, titles, mapping)
        return Header(not columns.missing(kind, found), len(found), first, last, titles)

    head = [[text(cell) for cell in row[:1000]] for row in rows[: HEADER_WITHIN + 1]]
    singles = (rated(titles, at, at) for at, titles in enumerate(head[:HEADER_WITHIN]))
    best = max(singles, key=lambda header: header[:2], default=Header(False, 0, 0, 0, []))
    if not best.fields:
        at = next((at for at, titles in enumerate(head) if sum(map(bool, titles)) > 1), 0)
        return best._replace(first=at, last=at, titles=head[at] if head else [])
    single = best
    for upper in (single.first, single.first - 1):
        if 0 <= upper < len(head) - 1 and _is_pair(kind, head[upper], head[upper + 1]):
            pair = rated(_joined(kind, head[upper], head[upper + 1]), upper, upper + 1)
            if pair[:2] > best[:2] or (pair[:2] == best[:2] and best is single):
                best = pair
    whole = [text(cell) for cell in rows[best.last][1000:]]
    return best._replace(titles=best.titles + whole)


def _is_pair(kind: str, upper: list[str], lower: list[str]) -> bool:
    """Whether both rows are words, and most of the lower ones are a header's."""
    above, below = set(filter(None, upper)), list(filter(None, lower))
    if (
        len(above) < 2
        or not below
        or upper == lower
        or any(re.search(r"\d\d|:$|: ", title) for title in above)
    ):
        return False
    if any(re.fullmatch(r"\S*\d\S*", title) for title in (*above, *below)):
        return False
    joined = zip(lower, _joined(kind, upper, lower), strict=False)
    known = [
        title
        for title, both in joined
        if title
        and (_is_incomplete(title) or columns.recognise(kind, both) or columns.recognise(kind, title))
    ]
    return (len(known) > 1 and 2 * len(known) > len(below)) or all(map(_is_incomplete, below))


def _is_incomplete(title: str) -> bool:
    return bool(words(title)) and _INCOMPLETE.issuperset(words(title))


def _is_another_person(kind: str, band: str) -> bool:
    is_surgeon = (columns.recognise(kind, band) or (0, ""))[1] == "surgeon"
    return is_surgeon or not (_STAFF | header_words("other")).isdisjoint(words(band))


def _joined(kind: str, upper: list[str], lower: list[str]) -> list[str]:
    """An upper title also holds for the empty cells to its right."""
    stacked = list(zip_longest(upper, lower, fillvalue=""))
    bands: list[str] = []
    for above, _ in stacked:
        bands.append(above or "".join(bands[-1:]))
    wholes = [f"{band} {below}".strip() for band, (_, below) in zip(bands, stacked, strict=True)]
    # Beside the Surname under Patient, one under any other band is somebody else's.
    claimed = {below for below, both in zip(lower, wholes, strict=False) if columns.recognise(kind, both)}
    titles = []
    for band, both, (above, below) in zip(bands, wholes, stacked, strict=True):
        if not below or above == below:
            titles.append(above)
        elif below in claimed or (
            (lower.count(below) > 1 or _OF_A_PERSON.search(below)) and _is_another_person(kind, band)
        ):
            titles.append(both)
        elif not _is_incomplete(below) and (not above or columns.recognise(kind, below)):
            titles.append(below)
        else:
            titles.append(both)
    return titles
