"""The days of the week in cells."""

import re
from collections.abc import Mapping

from esp_ops.exchange.tables.values.cells import BadCell, UnknownWord, text
from esp_ops.exchange.tables.words import vocabulary


def weekday_named(cell: object, *, short: bool = False) -> int | None:
    """The weekday, from Monday as 0, that the cell names. With `short`, any that an abbreviation may name."""
    word = vocabulary.plain(text(cell)).removesuffix(".")
    day = vocabulary.weekdays_among([word]).get(word)
    if day is None and short:
        return next((days[word] for days in vocabulary.foreign_days() if word in days), None)
    return day


def weekdays(cell: object, monday: int | None, names: Mapping[str, int] | None = None) -> tuple[int, ...]:
    """One weekday or several: `Mon`, `Mon, Wed`, `Mon-Fri`.

    `monday` is its number, if they are numbered. `names` has the days that the column's words stand for.
    """
    written = vocabulary.plain(vocabulary.spelled_out(text(cell))).replace("-feira", "")
    written = {"daily": "mon-sun", "every day": "mon-sun", "weekdays": "mon-fri"}.get(written, written)
    written = {"weekend": "sat-sun", "weekends": "sat-sun"}.get(written, written).removeprefix("every ")
    names = names or vocabulary.weekdays_among(vocabulary.words(written))
    days: list[int] = []
    for part in re.split(r"[,;/&+]| (?:and|und|et|y|e|en|og) ", written):
        ends = re.split(r"[-–]| (?:to|bis|a|au|til|tot) ", part, maxsplit=1)
        first, last = (_weekday(ends[end].strip(" ."), monday, names) for end in (0, -1))
        days += [(first + step) % 7 for step in range((last - first) % 7 + 1)]
    return tuple(dict.fromkeys(days))


def _weekday(word: str, monday: int | None, names: Mapping[str, int]) -> int:
    if re.fullmatch("[0-7]", word):
        if monday is None:
            raise BadCell("is a number; name the day, or give Monday's number as monday under [imports]")
        return (int(word) - monday) % 7
    day = names.get(word, vocabulary.english_weekday(word))
    if day is None:
        raise UnknownWord("isn't a weekday like Mon or Monday")
    return day
