"""What one cell of a grid says: a header like `Mon AM`, or a block like `Urology (Mr Alpha) 1-5pm`."""

import re
from collections.abc import Mapping
from contextlib import suppress

from esp_ops.exchange.tables.layout.groups import ROOM, SURGEON
from esp_ops.exchange.tables.values import day_parts
from esp_ops.exchange.tables.values.cells import BadCell, is_blank, text
from esp_ops.exchange.tables.values.week import weekdays
from esp_ops.exchange.tables.words import vocabulary
from esp_ops.model.records import fold

Said = dict[str, str]
"""By a block's field, with `hours` for a range of times, `rest` for other text, and `fault`."""

_GAP = "¦"
"""Stands where something was taken out."""
_TIMED = {"hours", "session"}
_WEEK = r"(?:weeks?|wks?|woche|semaine|semana|uke)\.?"
_ORDINAL = r"(?:[1-5](?:st|nd|rd|th)|last)"
_AND = r" ?(?:[,&/+-]|and) ?"
_OF_MONTH = r" (?:of|in) (?:the |each )?month"
_DATE = (
    r"\d{4}-\d\d-\d\d(?: 00:00:00)?|\d\d?[./-]\d\d?[./-]\d{2,4}"
    r"|\d\d?(?:st|nd|rd|th)?[ -][^\W\d]{3,9}[ -]\d{2,4}(?![:.\d])"
)
_NTH_DAY = rf"\b{_ORDINAL}(?:{_AND}{_ORDINAL}| {_WEEK}| (?:mon|tue|wed|thu|fri|sat|sun))"
_SEASON = r"\b(commencing|w/c|w/e|summer|winter|term time|school holidays)\b"
_ORDINALS = rf"{_ORDINAL}(?:{_AND}{_ORDINAL})*(?: {_WEEK}| \w+days?)?(?:{_OF_MONTH})?"
_ENDS = rf"(?: only)?(?= *(?:$|[)\],;{_GAP}\n]))"
_IN_A_BLOCK = {
    "valid_from": rf"\b(?:from|starts|starting) ({_DATE})",
    "valid_until": rf"\b(?:until|till|to|ends) ({_DATE})",
    "week_of_month": rf"\b({_WEEK} ?\d(?:{_AND}\d)*{_OF_MONTH}|{_ORDINALS}){_ENDS}",
    "cycle_week": rf"\b({_WEEK} ?[a-h])\b(?: only)?",
}
_IN_A_LABEL = {
    "cycle_week": rf"\b({_WEEK} ?(?:[a-h]|\d))\b(?![./-]\d)",
    "date": rf"(?<![\w:])({_DATE})",
}
UNCLEAR_WEEKS = re.compile(
    rf"\b({_WEEK} ?\d|w\d|alt|alternat\w+|fortnightly|monthly"
    r"|bi-?weekly|odd|even|every other|\d in \d\b)(?![a-z])",
    re.I,
)
_UNCLEAR_TIME = re.compile(rf"\d[:h]\d\d|\d ?[ap]m\b|{_DATE}|\b(from|until|till) \d", re.I)
_WEEKS_FAULT = (
    "doesn't say clearly in which weeks it runs; write (week A) for a week of the cycle, "
    "or (1st & 3rd) for weeks of the month"
)
_TIME_FAULT = "has a time or a date that can't be placed; write hours like 13:00-17:00"


def label(cell: object, days: Mapping[str, int], sessions: Mapping[str, str]) -> Said:
    """A header or a row's label. `days` has the weekday for each plain word that names one."""
    written, said = text(cell), Said()
    written = vocabulary.spelled_out(written)
    if len(written) > 1 and (name := day_parts.session_named(written, sessions)):
        return {"session": name}
    for key, pattern in _IN_A_LABEL.items():
        written = _take(said, key, pattern, written)
    found = day_parts.RANGE.search(written)
    # The room Theatre 1-2 has no hours.
    if found and (
        re.search(r"[:.hm]|\d{4}", found[0])
        or len(found[0]) == len(written)
        or written[: found.start()].strip().casefold() in days
    ):
        said["hours"], written = found[0], _without(written, *found.span())
    written = _take_session(said, re.sub("-feira", "", written, flags=re.I), sessions)
    named = [
        word
        for word in re.finditer(r"[^\W\d_]+\.?", written)
        if vocabulary.plain(word[0].rstrip(".")) in days
    ]
    if len(named) > 1 and re.fullmatch(r"(\w+\.? ?([-–,&/]|to|and) ?)+\w+\.?", _tidy(written)):
        with suppress(BadCell):  # Such as Mon-Fri.
            said["weekday"] = ",".join(
                vocabulary.WEEKDAYS[day] for day in weekdays(_tidy(written), None, days)
            )
            written = ""
    elif len(named) == 1:
        rest = _tidy(_without(written, *named[0].span()))
        weekday = vocabulary.WEEKDAYS[days[vocabulary.plain(named[0][0].rstrip("."))]]
        if re.fullmatch(r"\d\d?(st|nd|rd|th)?[ ./-]*\w*", rest):  # A date with no year.
            said["date"], rest = f"{weekday} {rest}", ""
        elif len(rest) < 3 and (short := day_parts.session_named(rest, sessions)):
            said["session"], rest = short, ""
        if not rest or ROOM.fullmatch(rest):
            said["weekday"], written = weekday, rest
    rest = _tidy(written)
    return said | ({"room" if ROOM.fullmatch(rest) else "rest": rest} if rest else {})


def period(title: str) -> Said:
    """What a title such as `Timetable from 1 March 2027` says of when its blocks run."""
    said: Said = {}
    title = re.sub(
        rf"(?:from )?({_DATE}) ?(?:[-–]|to|until) ?({_DATE})", r"from \1 until \2", title, flags=re.I
    )
    if re.search(rf"\b({_WEEK}|w/c) ", title, re.I):
        return {}  # It may be one week's lists, or the template from that week on.
    for key in ("valid_from", "valid_until"):
        title = _take(said, key, _IN_A_BLOCK[key], title)
    return {} if speaks_of_days(title) else said


def speaks_of_days(written: str) -> bool:
    found = UNCLEAR_WEEKS.search(written) or re.search(rf"{_DATE}|{_NTH_DAY}|{_SEASON}", written, re.I)
    return bool(found) or any(map(vocabulary.is_month, vocabulary.words(written)))


def footnote(written: str, sessions: Mapping[str, str]) -> Said:
    """What a footnote says of the blocks that have its mark. `rest` is text that changes nothing of when."""
    said = _block(written, sessions)
    if "fault" in said or ("rest" in said and (len(said) > 1 or speaks_of_days(written))):
        return {"fault": "has a footnote that can't be read; put its weeks, dates or hours in the cell"}
    return said


def blocks_in(written: str, sessions: Mapping[str, str]) -> list[Said]:
    """The blocks in a cell, which may have one for each session or week: `AM: ENT / PM: Plastics`."""
    if not _has_several(written, sessions):
        return [_block(written, sessions)]
    found: list[Said] = []
    for part in re.split(r"[;\n|]|(?<![\d(][a-z]{2})/(?!\d)| / |(?<!\d[a-z]{2}), (?![^(]*\))", written):
        said = _block(part, sessions)
        if "rest" not in said and re.search(r"[-–—]\s*$", part):
            said["rest"] = "closed"
        last = found[-1] if found else None
        is_whole = last and "rest" in last and last.keys() & _TIMED and said.keys() & _TIMED
        if last and last.keys().isdisjoint(said) and not is_whole:
            last |= said
        elif said:
            found.append(said)
        if _has_several(part, sessions):
            found[-1]["fault"] = "holds blocks that can't be told apart; put each on a line of its own"
    return found


def _has_several(written: str, sessions: Mapping[str, str]) -> bool:
    """Whether a text names two ranges of hours, two sessions or two weeks."""
    for key in ("week_of_month", "cycle_week"):
        written, count = re.subn(_IN_A_BLOCK[key], _GAP, written, flags=re.I)
        if count > 1:
            return True
    written, count = day_parts.RANGE.subn(_GAP, written)
    second = Said()
    _take_session(second, _take_session({}, written, sessions), sessions)
    return count > 1 or bool(second)


def _block(written: str, sessions: Mapping[str, str]) -> Said:
    said: Said = {}
    for key, pattern in _IN_A_BLOCK.items():
        written = _take(said, key, pattern, written)
    unclear_weeks = UNCLEAR_WEEKS.search(written)
    if not unclear_weeks and (found := day_parts.RANGE.search(written)):
        said["hours"], written = found[0], _without(written, *found.span())
    room = ROOM.match(written)
    unclear_time = _UNCLEAR_TIME.search(day_parts.RANGE.sub("", written[room.end() if room else 0 :]))
    written = _take_session(said, written, sessions)
    written = _take(said, "status", r"(?<=\S)\W+(cancell?ed|closed)\b|^(cancell?ed)\W+(?=\w)", written)
    if title := SURGEON.search(written):
        name = re.split(rf"[()\[\];:/,\n{_GAP}]| [-–] ", written[title.start() :])[0]
        said["surgeon"], written = text(name), _without(written, title.start(), title.start() + len(name))
    if unclear_weeks or unclear_time:
        said["fault"] = _WEEKS_FAULT if unclear_weeks else _TIME_FAULT
    rest = _tidy(written)
    return said | ({"rest": rest} if rest else {})


def is_shut(name: str) -> bool:
    """Whether what stands in place of a specialty says that there is no list."""
    first = re.split(r" ?[(:]| [-–] ", name)[0]
    return is_blank(name) or vocabulary.meaning("grid", first) == "shut"


def _take(said: Said, key: str, pattern: str, written: str) -> str:
    found = re.search(pattern, written, re.I)
    if not found:
        return written
    said[key] = next(filter(None, found.groups()))
    return _without(written, *found.span())


def _take_session(said: Said, written: str, sessions: Mapping[str, str]) -> str:
    own = [
        (fold(word[0]), *word.span()) for word in re.finditer(r"\w+", written) if fold(word[0]) in sessions
    ]
    for name, start, end in [*vocabulary.spot("session", written), *own]:
        if not (name == "evening" and SURGEON.search(written[:start])):  # Ms Eve Alpha.
            said["session"] = name
            return _without(written, start, end + 5 * (written[end : end + 5].casefold() == " only"))
    return written


def _without(written: str, start: int, end: int) -> str:
    return f"{written[:start]}{_GAP}{written[end:]}"


def _tidy(written: str) -> str:
    """Without the brackets and marks that stood around what was taken out."""
    if _GAP in written:
        written = re.sub(rf"[(\[][{_GAP}\s,;]*[)\]]", _GAP, written)
        written = re.sub(rf"[\s,;:/–-]*{_GAP}[{_GAP}\s,;:/–-]*", " ", written)
        written = re.sub(r"^([^(]*)\)", r"\1", written).replace("( ", "(").replace(" )", ")")
    return written.strip(" \n,:;")
