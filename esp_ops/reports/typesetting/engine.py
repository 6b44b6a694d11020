"""Runs WeasyPrint, in the job's own process or in a worker."""

import contextlib
import gc
import io
import logging
import shutil
from collections.abc import Iterator, Sequence
from functools import cache, lru_cache
from types import ModuleType
from typing import Any, NamedTuple

from esp_ops.model.errors import EspOpsError

_INSTALL = {
    "apt-get": "sudo apt-get install -y libpango-1.0-0 libpangoft2-1.0-0 libharfbuzz-subset0"
    " fonts-liberation fonts-dejavu-core",
    "dnf": "sudo dnf install -y pango liberation-sans-fonts liberation-mono-fonts dejavu-sans-fonts",
    "pacman": "sudo pacman -S pango ttf-liberation ttf-dejavu",
    "apk": "apk add pango harfbuzz-subset font-liberation font-dejavu",
    "brew": "brew install pango",
}
_POINTS_PER_PIXEL = 0.75


class Message(NamedTuple):
    """A line of WeasyPrint's log. Its `subject` may be part of a patient's name."""

    pattern: str
    subject: str


class Bookmark(NamedTuple):
    level: int
    label: str
    left: float
    top: float
    """Points from the foot of the page."""


class Sheet(NamedTuple):
    """What is known of one page."""

    ids: frozenset[str]
    bookmarks: tuple[Bookmark, ...]


class Typeset(NamedTuple):
    pdf: bytes
    log: list[Message]
    sheets: list[Sheet]


def load_weasyprint() -> ModuleType:
    try:
        with contextlib.redirect_stdout(io.StringIO()):  # It prints its own advice among our results.
            import weasyprint
    except OSError:
        command = next((line for tool, line in _INSTALL.items() if shutil.which(tool)), _INSTALL["apt-get"])
        raise EspOpsError(
            f"PDFs need Pango and HarfBuzz, which aren't installed. Install them with:\n  {command}"
        ) from None
    logging.getLogger("weasyprint.progress").setLevel(logging.WARNING)
    return weasyprint


def warm_up() -> None:
    """For a worker: does the work that only a process's first document costs."""
    gc.disable()  # `typeset` collects for itself.
    typeset("<body style='font-family: sans-serif'><table><tr><th>a<td>b")


def typeset(page: str, styles: Sequence[str] = ()) -> Typeset:
    """`styles` are style sheets of our own, which are parsed once for all the pages that use them."""
    weasyprint = load_weasyprint()
    with _captured_log() as log, _collector_paused():
        fetcher = weasyprint.URLFetcher(allowed_protocols={"data"})
        document = weasyprint.HTML(string=page, url_fetcher=fetcher).render(
            font_config=_fonts(), stylesheets=list(map(_parsed, styles))
        )
        result = Typeset(document.write_pdf(finisher=_sort_letters), log, list(map(_sheet, document.pages)))
        del document
    return result


def _sheet(page: Any) -> Sheet:
    bookmarks = (
        Bookmark(level, label, x * _POINTS_PER_PIXEL, (page.height - y) * _POINTS_PER_PIXEL)
        for level, label, (x, y), _ in page.bookmarks
    )
    return Sheet(frozenset(page.anchors), tuple(bookmarks))


def _sort_letters(_: Any, pdf: Any) -> None:
    """A font lists its letters in the order of first use, which could spell a name from a page left out."""
    for lines in (getattr(each, "stream", []) for each in pdf.objects):
        if b"begincmap" in lines[:5]:
            first = lines.index(b"endcodespacerange")
            places = [place for place in range(first, len(lines)) if lines[place].startswith(b"<")]
            for place, line in zip(places, sorted(lines[place] for place in places), strict=True):
                lines[place] = line


@lru_cache(maxsize=8)
def _parsed(style: str) -> Any:
    return load_weasyprint().CSS(string=style, font_config=_fonts())


@cache
def _fonts() -> Any:
    from weasyprint.text.fonts import FontConfiguration

    return FontConfiguration()


@contextlib.contextmanager
def _captured_log() -> Iterator[list[Message]]:
    """Keeps WeasyPrint's messages out of our log: they spell out the letters of a name with no glyphs."""
    messages: list[Message] = []

    def keep(record: logging.LogRecord) -> bool:
        subject = record.args[0] if isinstance(record.args, tuple) and record.args else ""
        messages.append(Message(str(record.msg), str(subject)))
        return False

    logger = logging.getLogger("weasyprint")
    level = logger.level
    logger.setLevel(logging.WARNING)
    logger.addFilter(keep)
    try:
        yield messages
    finally:
        logger.removeFilter(keep)
        logger.setLevel(level)


@contextlib.contextmanager
def _collector_paused() -> Iterator[None]:
    """Layout keeps nearly all that it allocates, so looking for garbage meanwhile only costs time."""
    running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        gc.collect(0)  # All that was allocated meanwhile, so that the next document has its memory.
        if running:
            gc.enable()
