"""Finds the unread columns that look as if they decide who is booked, or when."""

import re
from collections.abc import Iterator, Mapping
from functools import cache
from typing import NamedTuple

from esp_ops.exchange.tables.fields.choosing import (
    SAMPLE,
    is_another_status,
    is_bowel_test,
    sample,
    share_read,
)
from esp_ops.exchange.tables.fields.readers import DATED, Readers, gives_reasons
from esp_ops.exchange.tables.grids.labels import UNCLEAR_WEEKS
from esp_ops.exchange.tables.headers import columns
from esp_ops.exchange.tables.table import Table
from esp_ops.exchange.tables.values import day_parts
from esp_ops.exchange.tables.values.cells import answer, text
from esp_ops.exchange.tables.values.dates import has_date
from esp_ops.exchange.tables.words import phrases, vocabulary
from esp_ops.model.records import fold


class Suspect(NamedTuple):
    column: int
    field: str
    plainly: bool
    """Its header has no other word that might change its meaning."""
    sure: bool = True
    """It may be read unasked."""


# By field, a pattern for the words of a header that point to it. The first that fits counts.
_OF_CASES = {
    "died_on": "death|died|deceased|dead|rip",
    "unavailable_until": r"(suspen[ds]\w*|hold|unavailable) (end|until|to)",
    "removed_on": r"remov\w+|remvl|withdraw\w+|clock stop|period end|off list|end(?= date)",
    "ready": "(pre ?op|poa|pre ?assessment) (status|outcome|result)|fit|unfit|fitness|ready|readiness",
    "status": r"status|(?<=\w )state|suspended|suspension|hold|active|inactive|^cancell?ed$"
    r"|(?<=waiting list )type|outcome",
    "priority": "priority|urgency|urgent|triage|acuity|ncepod|2ww|(2|two) week wait",
    "side": "side|laterality",
}
_ENDS = r"end|ends|ending|finish\w*|until|till|thru|through|last|expir\w+|return\w*|back|resum\w+|reopen\w*"
_OF_SPANS = {
    "until": f"{_ENDS}|(days|weeks)(?! wait)|nights|duration|length",
    "status": r"status|cancell?ed|approv\w+",
}
_SIGNS = {
    "waiting-list": _OF_CASES
    | {
        "due_on": "due|deadline|breach|target|guarantee",
        "earliest_on": r"(do )?not (book )?before|earliest|available (from|after)|defer\w* (until|to)",
        "booked_on": "tci|(admission|theatre|offered|planned|appointment|procedure) date",
    },
    "emergencies": _OF_CASES | {"latest_start": "due|deadline|latest|target|within"},
    "blocks": {
        "status": r"status|cancell?\w+|closed|active|inactive|running",
        "valid_until": rf"{_ENDS}|valid to|cease\w*",
        "valid_from": r"effective|valid|commenc\w+|since|starting",
        "week_of_month": r"weeks?(?! wait)|wks?|frequency|recurrence|repeats?|pattern|occurs|alternat\w+",
        "breaks": "breaks?|lunch",
    },
    "closures": _OF_SPANS | {"room": "rooms?|theatres?"},
    "leave": _OF_SPANS,
    "on-call": {"until": _OF_SPANS["until"]},
}
_OFF = ("cancelled", "held", "removed", "done", "died")
_EVENTS = {"discharge": "discharged", "treatment": "treated", "completion": "done", "actual": "done"}
_JOIN_WORDS = ("de", "nl", "no")
_TELLING = {"status", "priority", "urgency", "side", "laterality"}
"""The words that make a column suspect, whatever else its header and its cells say."""


def by_header(readers: Readers, mapping: Mapping[str, str]) -> Iterator[Suspect]:
    for index, unrelated in open_columns(readers, mapping):
        if not unrelated and (suspect := _by_header(readers, index)):
            yield suspect


def every_suspect(readers: Readers, mapping: Mapping[str, str]) -> Iterator[Suspect]:
    for index, unrelated in open_columns(readers, mapping):
        suspect = None if unrelated else _by_header(readers, index) or _by_near_miss(readers, index)
        suspect = suspect or _by_cells(readers, index, unrelated=unrelated)
        if suspect and mapping.get(suspect.field) != "":
            yield suspect


def open_columns(readers: Readers, mapping: Mapping[str, str]) -> Iterator[tuple[int, bool]]:
    """The unread columns that hold anything, and whether their headers name some other matter."""
    table = readers.table
    ignored = columns.ignored(table.header, mapping)
    for index in table.unread() if readers.kind in _SIGNS else ():
        said = vocabulary.words(re.sub("^referral.to.treatment", "", table.header[index], flags=re.I))
        named = columns.recognise(readers.kind, table.header[index], table.languages)
        ruled_out = (
            index in ignored
            or (named and named[1] in mapping)
            or phrases.header_words("other").intersection(said)
        )
        if not ruled_out and sample(table, index):
            yield index, not phrases.header_words("unrelated").isdisjoint(said)


def _by_header(readers: Readers, index: int) -> Suspect | None:
    table, signs = readers.table, _SIGNS[readers.kind]
    title, values = table.header[index], sample(table, index)
    if is_another_status(table, index):
        return None
    if is_bowel_test(table, index):
        return Suspect(index, "ready", plainly=False)
    named = columns.recognise(readers.kind, title, table.languages)
    if named and named[1] in signs and index not in table.loose:
        return Suspect(index, named[1], plainly=True)
    said = vocabulary.words(title)
    standing = _by_standing(readers, index) if readers.kind in columns.CASES else None
    for key, pattern in signs.items():
        rest, found = re.subn(rf"\b({pattern})\b", "", " ".join(said))
        if not found:
            continue
        plainly = phrases.header_words("neutral").issuperset(rest.split()) or bool(vocabulary.codes(title))
        if standing and standing.plainly and not plainly:
            return standing
        dated = any(map(has_date, values))
        if key in DATED:  # Stent Removal and Target Weight are about something else, unless they hold dates.
            opens = key in ("removed_on", "died_on") and re.match(pattern, " ".join(said))
            fits = dated or bool(opens) or (plainly and key not in ("due_on", "booked_on"))
        elif dated:  # Status Date is too.
            fits = bool(re.search("suspen|hold|cancel|unfit", title, re.I))
        else:
            fits = plainly or not _TELLING.isdisjoint(said) or share_read(readers, key, index) > 0
        # A bare End Date may be the report's own, and an Outcome a clinic's.
        plainly = plainly and not (key == "removed_on" and said == ["end", "date"])
        is_vague = (key, True) in (
            ("status", "outcome" in said),
            ("removed_on", said[-2:] == ["end", "date"]),
        )
        sure = not gives_reasons(title) and (not is_vague or "period" in said)
        return Suspect(index, key, plainly, sure) if fits else None
    if readers.kind not in columns.CASES or (standing and standing.plainly):
        return standing
    return _by_stem(readers, index) or standing


def _by_standing(readers: Readers, index: int) -> Suspect | None:
    """A header that is itself a status, like Deleted or Discharge Date, over flags or dates."""
    title, values = readers.table.header[index], sample(readers.table, index)
    named = phrases.flagged(title)
    if all(answer(cell) is not None for cell in values):
        if phrases.says_unfit(title):
            return Suspect(index, "ready", plainly=True)
        said = phrases.standing(named)
        is_on = said == "waiting" and re.search("alive|on .*list|^(still )?waiting$", named)
        return Suspect(index, "status", plainly=True, sure=False) if said in _OFF or is_on else None
    bare = " ".join(word for word in named.split() if word not in ("date", "dt", "dttm", "of", "on", "am"))
    said = phrases.standing(title) or phrases.standing(_EVENTS.get(bare, bare))
    if said not in _OFF or not any(map(has_date, values)):
        return None
    # What was cancelled may be an earlier booking. In other languages that word is used of the listing.
    return Suspect(index, "removed_on", said != "cancelled", sure=False)


def _by_stem(readers: Readers, index: int) -> Suspect | None:
    """Other languages join their words, so a header is searched for parts of them."""
    title = " ".join(vocabulary.words(readers.table.header[index]))
    found = {
        key
        for code in vocabulary.FOREIGN
        for key, stems in vocabulary.section(code, "header_stem").items()
        if any((stem if code in _JOIN_WORDS else f" {stem}") in f" {title}" for stem in stems)
    }
    key = next((key for key in ("died_on", "removed_on", "priority", "status") if key in found), "")
    if not key or "unrelated" in found:
        return None
    if key == "status":
        return Suspect(index, key, plainly="list" in found)
    return Suspect(index, key, plainly=True, sure=key == "priority")


def _by_near_miss(readers: Readers, index: int) -> Suspect | None:
    """A header that is a slip of the keyboard away from a spelling of a field that has no column."""
    from rapidfuzz.distance import OSA
    from rapidfuzz.process import extractOne

    written = "".join(vocabulary.words(readers.table.header[index]))
    spellings = _long_spellings(readers.kind)
    near = extractOne(written, list(spellings), scorer=OSA.distance, score_cutoff=1 + (len(written) > 11))
    if not near or not near[1] or spellings[near[0]] in readers.table.columns:
        return None
    return Suspect(index, spellings[near[0]], plainly=True)


@cache
def _long_spellings(kind: str) -> dict[str, str]:
    fields = columns.FIELDS[kind].items()
    spellings = {
        "".join(vocabulary.words(each)): key for key, others in fields for each in (key, *others.split(", "))
    }
    return {spelling: key for spelling, key in spellings.items() if len(spelling) > 5}


def _by_cells(readers: Readers, index: int, *, unrelated: bool) -> Suspect | None:
    """Whatever its header, a column of statuses, sides, classes or hours gives itself away."""
    table = readers.table
    if len(table.distinct(index)) > SAMPLE:
        return None
    values = [text(cell) for cell in sample(table, index)]
    fits: dict[str, object] = {}
    if readers.kind in columns.CASES:
        standings, gone = set(map(phrases.standing, values)), list(map(phrases.is_plainly_gone, values))
        of_the_listing = re.search("record|referral|validat", table.header[index], re.I) or not unrelated
        fits["status"] = "died" in standings or (
            of_the_listing and any(gone) and ("waiting" in standings or all(gone))
        )
        if not unrelated:
            classes = {vocabulary.meaning("priority", value) for value in values}
            fits["side"] = {"L", "R"} == set(values) or all(
                vocabulary.meaning("side_word", each) for each in values
            )
            fits["priority"] = "urgent" in classes and None not in classes
    elif readers.kind == "blocks":
        timed = (day_parts.split_session(value)[1] or re.match(r"\d\d?:\d\d", value) for value in values)
        fits["status"] = any(re.match("cancell?ed", value, re.I) for value in values)
        fits["session"] = table.hours_assumed and not unrelated and (all(timed) or _parts_rooms(table, index))
        fits["emergency_only"] = any(fold(value) in ("emergency", "cepod", "ncepod") for value in values)
        fits["valid_until"] = any(re.search(r"\b(until|till|ends) \d", value, re.I) for value in values)
        fits["week_of_month"] = any(map(UNCLEAR_WEEKS.search, values))
    elif readers.kind in columns.SPANS and not unrelated:
        fits["until"] = all(map(has_date, values))
    return next(
        (Suspect(index, key, (readers.kind, key) == ("blocks", "status")) for key in fits if fits[key]), None
    )


def _parts_rooms(table: Table, index: int) -> bool:
    """Whether a column tells a room's rows apart with two or three words, as Early and Late would."""
    if "room" not in table.columns or len(table.distinct(index)) > 3 or not all(table.distinct(index)):
        return False
    pairs = set(zip(map(text, table.cells("room")), map(text, table.column(index)), strict=True))
    return len(pairs) > len({room for room, _ in pairs})
