"""The words that hospitals use, by language. They are in the TOML files here, loaded when first needed."""

import re
import tomllib
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from functools import cache, lru_cache
from importlib.resources import files
from typing import Any

FOREIGN = ("de", "fr", "es", "pt", "nl", "no")
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_LONGEST_PHRASE = 5
_WORD = re.compile(r"[^\W_]+")
_LETTERS = str.maketrans({"ø": "o", "æ": "ae", "œ": "oe"})


def plain(written: str) -> str:
    """In lower case and without accents."""
    written = written.casefold()
    if written.isascii():
        return written
    parts = unicodedata.normalize("NFKD", written.translate(_LETTERS))
    return "".join(part for part in parts if not unicodedata.combining(part))


def words(written: str) -> list[str]:
    """The plain words, also of a name written like DateOfBirth."""
    return _WORD.findall(plain(re.sub("(?<=[a-z])(?=[A-Z])", " ", written)))


@lru_cache(maxsize=8192)
def key(phrase: str) -> str:
    """The form in which phrases are compared. An umlaut may be spelled out, as in Prioritaet."""
    joined = re.sub(r"[\s_.'’-]", "", plain(phrase))
    return re.sub("(?<=[aou])e|(?<=a)a", "", joined) if len(joined) > 4 else joined


@cache
def _language(language: str) -> dict[str, Any]:
    return tomllib.loads((files(__package__) / f"{language}.toml").read_text("utf-8"))


def section(language: str, name: str) -> dict[str, list[str]]:
    """Each meaning with its phrases."""
    listed = _language(language).get(name, {})
    return {meant: [phrase.strip() for phrase in phrases.split(",")] for meant, phrases in listed.items()}


@cache
def _meanings(name: str, languages: tuple[str, ...]) -> dict[str, str]:
    found: dict[str, set[str]] = {}
    for language in languages:
        for meant, phrases in section(language, name).items():
            for phrase in phrases:
                found.setdefault(key(phrase), set()).add(meant)
    return {phrase: meant.pop() for phrase, meant in found.items() if len(meant) == 1}


def meaning(name: str, phrase: str, languages: tuple[str, ...] = FOREIGN) -> str | None:
    """What the whole phrase means in this section: in English, or else in the languages, if they agree."""
    return _meanings(name, ("en",)).get(key(phrase)) or _meanings(name, languages).get(key(phrase))


def spot(name: str, written: str) -> Iterator[tuple[str, int, int]]:
    """The meaning, start and end of each of the section's phrases in a text. Longer phrases come first."""
    found, at = list(_WORD.finditer(written[:300])), 0
    while at < len(found):
        for length in range(min(_LONGEST_PHRASE, len(found) - at), 0, -1):
            phrase = written[found[at].start() : found[at + length - 1].end()]
            if meant := meaning(name, re.sub(" ?[&+/] ?", "", phrase)):
                yield meant, found[at].start(), found[at + length - 1].end()
                break
        at += length


def codes(header: str) -> dict[str, str]:
    """What the codes of a national data set stand for, in the column that it calls this."""
    name = re.sub("^rtt_(period_)?status.*", "referral_to_treatment_period_status", "_".join(words(header)))
    return _language("en")["codes"].get(name, {})


def month_named(word: str) -> int | None:
    """The month, from 1, whose name begins with this plain word of three letters or more."""
    found = {number for number, name in enumerate(_MONTHS, 1) if name.startswith(word)}
    found = found or {number for name, number in _foreign_months() if name.startswith(word)}
    return found.pop() if len(found) == 1 else None


def is_month(word: str) -> bool:
    """Whether a plain word is a month's name, or its English abbreviation. May is too common a word."""
    if word in _MONTHS or any(word == name[:3] for name in _MONTHS):
        return word != "may"
    return len(word) > 3 and any(word == name for name, _ in _foreign_months())


@cache
def _foreign_months() -> set[tuple[str, int]]:
    from babel.dates import get_month_names

    named = {("mrz", 3), ("maerz", 3), ("janner", 1)}
    for language in FOREIGN:
        for names in (get_month_names(locale=language), get_month_names("abbreviated", locale=language)):
            named |= {(plain(name), number) for number, name in names.items()}
    return named


def spelled_out(written: str) -> str:
    """With the Portuguese 2ª feira as Monday. Without its small letter, 2A would be a room."""
    return re.sub(r"\b([2-6])\.?ª([ -]feira)?", lambda found: WEEKDAYS[int(found[1]) - 2], written)


def by_initials(titles: Sequence[str]) -> dict[int, str]:
    """The weekday at each place, where five or more titles in a row are the days' first letters."""
    letters = "".join(title.upper() if len(title) == 1 else "?" for title in titles)
    weeks = (week for code in ("en", *FOREIGN) for week in section(code, "initials")["weekdays"])
    for week in weeks if len(letters) - letters.count("?") > 4 else ():
        week = week.replace(" ", "")
        if found := re.search(f"{week[:5]}({week[5]}{week[6]}?)?", letters):
            return dict(zip(range(*found.span()), WEEKDAYS, strict=False))
    return {}


def initials_among(letters: set[str]) -> dict[str, int]:
    """The weekdays that these small letters begin, if all languages that have them agree: l, m, x, j, v."""
    if not letters or max(map(len, letters)) > 1:
        return {}
    weeks = [
        week.lower().split() for code in ("en", *FOREIGN) for week in section(code, "initials")["weekdays"]
    ]
    meant = {
        (letter, day)
        for week in weeks
        if letters.issubset(week)
        for day, letter in enumerate(week)
        if letter in letters
    }
    return dict(meant) if len(meant) == len(letters) else {}


def english_weekday(word: str) -> int | None:
    word = word.casefold().removesuffix(".")
    word = word.removesuffix("s") if len(word) > 3 else word
    return next((day for day, name in enumerate(WEEKDAYS) if len(word) > 1 and name.startswith(word)), None)


def weekdays_among(written: Iterable[str], spoken: Iterable[str] = ()) -> dict[str, int]:
    """The weekdays, from Monday as 0, that these words name, by plain word.

    Ma is Monday in Dutch and Tuesday in French, so an abbreviation is read in the language that knows most,
    or of several such, in one that is `spoken`.
    """
    given = set(map(plain, written))
    english = {word: day for word in given if (day := english_weekday(word)) is not None}
    if len(english) == len(given):
        return english
    known = [{word: names[key(word)] for word in given if key(word) in names} for names in foreign_days()]
    most = max(map(len, known))
    best = [days for days in known if len(days) == most > len(english)]
    best = [
        days for code, days in zip(FOREIGN, known, strict=True) if code in spoken and days in best
    ] or best
    found = {}
    for word in given:
        meant = {days[word] for days in (known if len(word) > 4 else best) if word in days}
        if len(meant) == 1:
            found[word] = meant.pop()
    return english | found


def nearest_weekday(title: str) -> str:
    """The weekday of which a title's first word may be a misspelling, or ""."""
    from rapidfuzz.distance import OSA

    word = next(iter(words(title)), "")
    names = [(name, day) for day, name in enumerate(WEEKDAYS)]
    names += [(name[: len(word)], day) for name, day in names if len(word) <= 5]
    names += [(name, day) for days in foreign_days() for name, day in days.items() if len(name) > 5]
    distance, day = min((OSA.distance(word, name), day) for name, day in names)
    return WEEKDAYS[day] if len(word) > 2 and distance <= 1 + (len(word) > 5) else ""


@cache
def foreign_days() -> list[dict[str, int]]:
    """For each language, the weekday that each name and abbreviation stands for."""
    from babel.dates import get_day_names

    languages = []
    for language in FOREIGN:
        days: dict[str, int] = {}
        for day, name in get_day_names("wide", locale=language).items():
            first = key(name.split("-")[0])  # Segunda-feira is also just segunda.
            spellings = [key(name), first, *(first[:length] for length in (3, 4))]
            spellings += [key(get_day_names("short", locale=language)[day]), f"{first}s"]
            days |= dict.fromkeys(spellings, day)
        languages.append(days)
    return languages
