"""What a short phrase says, such as "Left knee", "2 - Urgent" or "Cancelled by hospital".

Each function gives None for a phrase that it isn't sure of.
"""

import re
from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

from esp_ops.exchange.tables.words.vocabulary import FOREIGN, key, meaning, plain, section, spot, words

GRAVITY = ("", "waiting", "booked", "cancelled", "held", "done", "removed", "died")
"""Where a case may stand. Of two that a row gives, the later one holds."""

_CODE = re.compile(r"(p|cat|category|priority|class|code)? ?\d{1,2}[a-z]?|[a-z]", re.I)
_TIME_LIMIT = re.compile(r"(within|<|<=|>)? ?\d+ ?(h|hrs?|hours?|d|days?|w|wks?|weeks?|m|months?)", re.I)
_THEN_DETAIL = re.compile(
    r" (by|until|till|due|for|because|on|at|per|since|from (the )?(waiting )?list|\d).*"
)
_FOR_AN_OPERATION = re.compile(
    r"((waiting|listed) for|awaiting) "
    r"((removal|excision|repair|insertion) of (?!hold|susp|patient|name)[\w ]+"
    r"|[\w ]*(ectomy|otomy|plasty| replacement| repair))"
)
_DEAD = re.compile(r"\W*((patient|pt) (has |is )?)?(deceased|died|passed away|(?-i:RIP))\b", re.I)


def parts(written: str) -> list[str]:
    """`2 - Urgent (cancer)` has three."""
    spaced = re.sub(r"^([A-Za-z]?\d{1,2}[a-z]?)[ .=_-]+(?=[^\W\d]{3})", r"\1:", written)
    pieces = re.split(r"[:;,=()\[\]–—]| -|- | / ", spaced)
    return [piece.strip() for piece in pieces if piece.strip()]


def sides_named(written: str) -> set[str]:
    """The sides that a text names in full words: LEFT, RIGHT or BILATERAL."""
    return {side for side, _, _ in spot("side_word", written)}


def side(written: str, languages: tuple[str, ...] = ()) -> str | None:
    """LEFT, RIGHT, BILATERAL or "". A letter such as G counts only in the table's own `languages`."""

    def alone(word: str) -> str | None:
        return meaning("side_word", word) or meaning("side", word) or meaning("side_letter", word, languages)

    if found := alone(written.strip("()[] ")):
        return "" if found == "none" else found
    said = re.findall(r"[^\W_]+|[&+?]", written)
    joiners = [meaning("joiner", word) for word in said]
    if "?" in said or "doubt" in joiners:
        return None
    # An abbreviation is taken only at either end, and "re" would be a repeat operation.
    ends = {
        alone(word) for word in said[:1] + said[-1:] if word.casefold() not in ("re", "le", "os", "b", "be")
    }
    named = sides_named(written) | {end for end in ends if end and end != "none"}
    if named == {"LEFT", "RIGHT"} and "and" in joiners:
        return "BILATERAL"
    return named.pop() if len(named) == 1 else None


def class_named(written: str, limits: Mapping[str, float]) -> str | None:
    """Which of these classes, each with its time limit, the phrase names. Of several, the most urgent."""
    known = {key(name): name for name in limits}

    def alone(part: str) -> str | None:
        return known.get(key(part)) or known.get(meaning("priority", part) or "")

    if found := alone(written) or (meaning("fast_track", written) and known.get("urgent")):
        return found
    pieces = parts(written)
    named = [found for piece in pieces if (found := alone(piece))]
    if not named or "?" in written:
        return None
    best = min(named, key=lambda name: limits[name])
    # A remark beside any but the most urgent class might make the case more urgent.
    remarks = [piece for piece in pieces if not (alone(piece) or _CODE.fullmatch(piece))]
    remarks = [piece for piece in remarks if not _TIME_LIMIT.fullmatch(piece)]
    if any(meaning("priority", piece) in (None, "urgent") for piece in remarks):
        return best if limits[best] == min(limits.values()) else None
    return best


def _standing_alone(part: str) -> str | None:
    bare = re.sub("^(patient|pt) ", "", part.casefold())
    if found := meaning("standing", bare):
        return found
    if _FOR_AN_OPERATION.fullmatch(bare):
        return "waiting"
    found = meaning("standing", _THEN_DETAIL.sub("", bare))
    # "Waiting for a scan" isn't waiting for an operation.
    return None if found in ("waiting", "cancelled") else found


def standing(written: str) -> str | None:
    """One of `GRAVITY`. A case is waiting only if every part of the phrase says so."""
    found = [
        _standing_alone(part)
        for part in parts(written)
        if not (_CODE.fullmatch(part) or meaning("harmless", part))
    ]
    found = [meaning("standing", written)] if meaning("standing", written) else found
    known = [each for each in found if each in GRAVITY]
    if not known:
        return None
    gravest = max(known, key=GRAVITY.index)
    if gravest in ("waiting", "booked"):
        return gravest if known == found else None
    if gravest == "cancelled":  # With a cause, it is more likely one booking that was cancelled.
        return gravest if found == [gravest] else None
    return gravest if gravest in ("held", "died") or found[0] in ("removed", "done") else None


class Outcome(NamedTuple):
    status: str
    non_clinical: bool = False
    leaves_list: str = ""
    reason: str = ""
    """The phrase, where it says more than the status."""


def outcome(written: str) -> Outcome | None:
    pieces = [part for part in parts(written) if not _CODE.fullmatch(part)]
    found = [meaning("outcome", re.sub("^(patient|pt|case) ", "", part.casefold())) for part in pieces]
    spotted = {status for status, _, _ in spot("outcome", written)}
    if not pieces or "?" in written or re.search(r"\b(not|un) ?cancel", written, re.I):
        return None
    reason = written if len(pieces) > 1 or not found[0] or key(written).startswith("ab") else ""
    if found[0] in ("done", "started"):
        return Outcome(found[0]) if spotted == {found[0]} else None
    gone = {"died", "removed"}.intersection(map(_standing_alone, pieces))
    if gone and "done" not in spotted:
        return Outcome("cancelled", leaves_list=min(gone), reason=written)
    if "no-show" in found:
        return Outcome("no-show", reason=reason)
    if "cancelled" in spotted and not spotted.intersection(("done", "started")):
        return Outcome("cancelled", bool(by_hospital(written)), reason=reason)
    return None


def by_hospital(written: str) -> bool | None:
    """Whether a cancellation is put down to the hospital, rather than to the patient's state or wish."""
    causes = {cause for cause, _, _ in spot("cause", written)} - {"neither"}
    if any(words(part) in (["patient"], ["pt"]) for part in parts(written)):
        causes.add("patient")
    return ("stated" in causes or "patient" not in causes) if causes else None


@cache
def header_words(name: str) -> frozenset[str]:
    """One of the lists under `header_word`."""
    return frozenset(section("en", "header_word")[name])


def flagged(title: str) -> str:
    """What a column of yes and no is about: `deleted` for IsDeleted, and `done` for Operation Done (Y/N)."""
    return " ".join(word for word in words(title) if word not in header_words("flag"))


def denies_fitness(title: str) -> bool:
    """Whether yes under this header means that the patient isn't ready."""
    denied = re.search(r"\b(unfit|unready|no[nt] (yet )?(fit|ready)|nrf[cs])\b", " ".join(words(title)))
    return bool(denied) or says_unfit(title)


def says_unfit(title: str) -> bool:
    """Whether a header says that and no more, like Not Fit for Surgery or Unfit (Y/N)."""
    bare = re.sub(r"\(.*\)|\?", "", title)
    return "no" in (meaning("unfit", bare), meaning("unfit", flagged(title)))


@cache
def _note_pattern() -> re.Pattern[str]:
    notes = [section(code, "note") for code in ("en", *FOREIGN)]
    listed = (phrase for note in notes for phrases in note.values() for phrase in phrases)
    return re.compile(rf"\b(?:{'|'.join(map(re.escape, listed))})\b")


def warns_off(note: str) -> bool:
    """Whether free text hints that the patient has died, or mustn't be booked."""
    return bool(_note_pattern().search(plain(note)) or ("RIP" in note and re.search(r"\bRIP\b", note)))


def tells_of_death(note: str) -> bool:
    """Whether free text opens by saying that the patient has died, or has a part that says only that."""
    if _DEAD.match(note):
        return True
    return warns_off(note) and any(_standing_alone(part) == "died" for part in re.split(r" ?[;|\n] ?", note))


def is_plainly_gone(written: str) -> bool:
    """Like Removed or Deceased, and unlike Inactive or Completed, which anything may be."""
    said = standing(written)
    is_foreign = meaning("standing", written) and not meaning("standing", written, ())
    is_plain = is_foreign or re.search("remov|withdr|suspend|hold", written, re.I)
    return said == "died" or (said in ("held", "removed") and bool(is_plain))
