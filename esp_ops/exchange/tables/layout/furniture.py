"""Tells a report's totals, rules, comments and footers from its data. In doubt a row is data."""

import re
from collections.abc import Collection

from esp_ops.exchange.tables.words.vocabulary import meaning, spot
from esp_ops.model.records import fold

_RULE = re.compile(r"[-=_+* ]+")
_REMARK = re.compile(
    r"#+( \D|$)|\*+ ?\w|\(?\d+ (rows?|records?|cases?|patients?)\b|(page|seite|p[aá]gina) \d"
    r"|end of (the )?(report|list|file)|(strictly |private (and|&) )?confidential\b|official[- ]sensitive"
    r"|((report|date|last) )?(printed|generated|exported|created|produced|prepared|extracted|updated|run)\b"
    r"|(number|no\.?) of \w+|(source|filters?|notes?|key|user|criteria|parameters):"
    r"|(summary|statistics|legend|report|trl|trailer|eof)$|gedruckt|erstellt|imprimé|impreso|impresso|afgedrukt|utskrift",
    re.I,
)
_FIGURE = re.compile(r"\(?(n ?= ?)?[-+]?\d[\d.,: ]*(%|h|hrs|hours|mins?|minutes)?\)?", re.I)
_DATED = re.compile(r"\d{1,4}[./-]\w{1,3}[./-]\d{2,4}\b")


def is_rule(texts: Collection[str]) -> bool:
    return all(_RULE.fullmatch(written) for written in texts)


def is_remark(written: str) -> bool:
    """Whether a text opens as comments and footers do."""
    return bool(_REMARK.match(written))


def is_label(written: str) -> bool:
    """Like `Run by: demo`."""
    return bool(re.search(r"[^\W\d]:( |$)", written))


def is_figure(written: str) -> bool:
    return bool(_FIGURE.fullmatch(written))


def is_dated(written: str) -> bool:
    return bool(_DATED.match(written))


def totalled(written: str) -> str | None:
    """What a label like `Urology Total` or `12 patients` counts: a folded name, or "" for everything."""
    found = [each for each in spot("report", written) if each[0] != "site"]
    counts = any(meant == "total" for meant, _, _ in found) or (found and re.search(r"\b\d+\b", written))
    if not counts:
        return None
    for _, start, end in reversed(found):
        written = f"{written[:start]} {written[end:]}"
    rest = fold(re.sub(r"(?<!\w)(\d+|for|of)(?!\w)|[:=()]| - |- *$", " ", written))
    return "" if meaning("report", rest) else rest


def heads_counts(title: str) -> bool:
    return bool(
        meaning("report", title) in ("total", "counted") or re.match(r"(number|no\.?) of ", title, re.I)
    )


def without_count(heading: str) -> str:
    """`Urology (12 patients)` is Urology."""
    bare = re.sub(
        r"\s*(\((n ?= ?)?\d+( \w+)?\)|[-–:,] \d+ \w+|\(?\b(continued|cont'?d?)\.?\)?)$", "", heading
    )
    return bare.strip(" :-*=")
