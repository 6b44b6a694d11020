"""CSV and its kin, in whatever encoding and with whatever separator."""

import codecs
import csv
import io
import re
from collections.abc import Iterator

from esp_ops.model.errors import InputError

SEPARATORS = ",;\t|"

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WESTERN = ("cp1252", "mac_roman", "cp850")
_OTHERS = ["cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "big5"]
_LETTERS = "a-zàáâãäåæçèéêëìíîïñòóôõöøùúûüýßœšžðþ"
_WESTERN_WORD = re.compile(f"[{_LETTERS.upper()}ß]+|(?:[{_LETTERS.upper()}]?[{_LETTERS}]+)+")
_WESTERN_PUNCTUATION = re.compile(
    r"(?<!\w)[‘“„«£€§±–—•·½¼µ]|[’”»°…–—®™²³£€](?!\w)|’(?=[A-Zs])|\xa0|(?<=\d)[–×]"
)


def decode(raw: bytes, code_page: str, name: str) -> tuple[str, str]:
    """The text, and the code page if it had to be guessed."""
    encoding = next((encoding for mark, encoding in _MARKS.items() if raw.startswith(mark)), None)
    even, odd = raw[:2000:2].count(0), raw[1:2000:2].count(0)
    if not encoding and abs(even - odd) > len(raw[:2000]) / 8:
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    guessed = ""
    if not encoding:
        try:
            return raw.decode("utf-8-sig"), ""
        except UnicodeDecodeError:
            guessed = "" if code_page or raw.startswith(codecs.BOM_UTF8) else _guess(raw, name)
            encoding = code_page or guessed or "utf-8"
    try:
        return raw.decode(encoding), guessed
    except UnicodeError as error:
        line = raw.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"{name}, line {line}: the text isn't {encoding}. Save the file as UTF-8, or give --encoding."
        ) from None


def _guess(raw: bytes, name: str) -> str:
    """A few accented names are too little for statistics, so Western code pages are tried on them first."""
    lines = [line for line in raw[:2_000_000].splitlines() if not line.isascii()][:500]
    sample = b"\n".join(lines or [line for line in raw.splitlines() if not line.isascii()][:500])
    for code_page in _WESTERN:
        plain = _WESTERN_PUNCTUATION.sub(" ", sample.decode(code_page, errors="replace"))
        words = [word for word in re.findall(r"[A-Za-z\x80-\U0010ffff]+", plain) if not word.isascii()]
        odd = [word for word in words if not _WESTERN_WORD.fullmatch(word) or re.search("[^ -~]{4}", word)]
        if len(odd) <= len(words) // 20:
            return code_page

    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=[_WESTERN[0], *_OTHERS]).best()
    if best is None:
        raise InputError(f"{name} is in an unknown encoding. Save it as UTF-8, or give --encoding.")
    return best.encoding


def split_rows(content: str, separator: str, name: str) -> Iterator[list[str]]:
    ended = False

    def lines() -> Iterator[str]:
        nonlocal ended
        yield from io.StringIO(content, newline="")
        ended = True

    number = 0
    try:
        for number, row in enumerate(csv.reader(lines(), delimiter=separator, skipinitialspace=True), 1):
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
    return (
        width > 2
        and cell.count(separator) >= (width - 1) * cell.count("\n")
        and not re.search(rf"\w{re.escape(separator)} \w", cell)
    )
