"""CSV and its kin, in whatever encoding and with whatever separator."""

import codecs
import csv
import io
import re
import string
from collections.abc import Iterator
from itertools import islice

from esp_ops.model.errors import InputError

SEPARATORS = ",;\t|"

_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WESTERN = "àâæçéèêëîïôœùûüÿ äöüßé áéíñóúü áàâãçéêíóôõú àèéìíòóùúç åäöæøé áðéíóúýþæö äöõüšž"
_CENTRAL = "ąćęłńóśźż áäčďéěíľĺňóôŕřšťúůýž áéíóöőúüű ăâîşţ čćđšž"
_ALPHABETS = {
    "cp1252": _WESTERN,
    "cp1250": _CENTRAL,
    "cp1254": "çğıöşüİ",
    "mac_roman": _WESTERN,
    "cp850": _WESTERN,
}
"""The code pages for Latin letters, commonest first, each with the accented letters of its languages."""
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "big5"]
_PUNCTUATION = re.compile(r"[’´–—\xa0]|(?<!\w)[‘“„«§±•·½¼µ×]|[”»°ºª…®™²€](?!\w)|[£€°×](?=[\dCF])")


def decode(raw: bytes, code_page: str, name: str) -> tuple[str, str]:
    """The text, and the code page if it had to be guessed."""
    encoding, guessed = _unicode_form(raw) or code_page, ""
    if not encoding:
        encoding = guessed = _guess(raw, name)
    try:
        return raw.decode(encoding).removeprefix("\ufeff"), guessed
    except UnicodeError as error:
        line = raw.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"{name}, line {line}: a character isn't valid {encoding}. Retype it, or save the file as UTF-8."
        ) from None


def _unicode_form(raw: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    even, odd = raw[:2000:2].count(0), raw[1:2000:2].count(0)
    if abs(even - odd) > len(raw[:2000]) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    # UTF-8 with a stray byte is still UTF-8: as a code page, each of its accents would be garbled.
    content = raw.decode(errors="replace")
    invalid = content.count("\ufffd")
    valid = len(content) - len(content.encode("ascii", errors="ignore")) - invalid
    return "utf-8" if valid >= invalid or "\ufffd".encode() in raw else ""


def _guess(raw: bytes, name: str) -> str:
    """A few accented names are too little for statistics, so they are first tried against alphabets."""
    sample = b"\n".join(islice((line for line in raw.splitlines() if not line.isascii()), 500))
    shares = {page: _share_spelled(sample.decode(page, "replace"), _ALPHABETS[page]) for page in _ALPHABETS}
    likeliest = max(shares, key=lambda page: shares[page])
    if shares[likeliest] >= 0.7:
        return likeliest
    if not re.search(rb"[\x80-\xff]{3}", sample):  # Other scripts have whole words of such bytes.
        return "cp1252"

    from charset_normalizer import from_bytes

    words = b" ".join(dict.fromkeys(re.findall(rb"(?:[\x80-\xff][@-~]?)+", sample)))
    best = from_bytes(words, cp_isolation=_OTHER_SCRIPTS).best()
    if best is None or len(words) < 100:
        raise InputError(
            f"{name} isn't Unicode, and its code page can't be told from its text. "
            "Save it as UTF-8, or give --encoding with a name like cp1252."
        )
    return best.encoding


def _share_spelled(sample: str, alphabets: str) -> float:
    """The share of the words with accents that one language could spell, with capitals in usual places."""
    words = set(re.findall(r"[A-Za-z\x80-\U0010ffff]+", _PUNCTUATION.sub(" ", sample)))
    accented = [word for word in words if not word.isascii()]
    languages = [set(letters + letters.upper() + string.ascii_letters) for letters in alphabets.split()]

    def spelled(word: str) -> bool:
        rest = re.sub("^(Ma?c[A-Z]|.)", "", word).replace("ß", "")
        usual = (rest == rest.lower() or (word[0] + rest).isupper()) and not re.search("[^ -~]{4}", word)
        return usual and any(letters.issuperset(word) for letters in languages)

    return sum(map(spelled, accented)) / len(accented) if accented else 1


def split_rows(content: str, separator: str, name: str) -> Iterator[list[str]]:
    ended = False

    def lines() -> Iterator[str]:
        nonlocal ended
        yield from io.StringIO(content, newline="")
        ended = True

    # A space after a separator is kept if it can be: in a row that is too wide, it shows the stray one.
    spaced_quotes = (
        bool(re.search(rf'(?:^|[\r\n{re.escape(separator)}]) +"', content)) if ' "' in content else False
    )
    number = 0
    try:
        for number, row in enumerate(
            csv.reader(lines(), delimiter=separator, skipinitialspace=spaced_quotes), 1
        ):
            # A stray quote would silently swallow the rows after it, up to the next quote or the end.
            if ended or any(_holds_rows(cell, separator, len(row)) for cell in row if "\n" in cell):
                raise InputError(f"{name}, row {number}: a quote opens a cell and doesn't close it.")
            yield row
    except csv.Error:
        raise InputError(
            f"{name}, row {number + 1}: a cell is longer than {csv.field_size_limit():,} characters. "
            "Is a quote left open?"
        ) from None


def _holds_rows(cell: str, separator: str, width: int) -> bool:
    """Whether a cell of several lines has as many separators as rows would, and isn't prose."""
    is_prose = re.search(rf"\w{re.escape(separator)} \w", cell)
    return width > 2 and cell.count(separator) >= (width - 1) * cell.count("\n") and not is_prose
