"""Turns a template into a PDF, with the heading and foot that every page has."""

import base64
import contextlib
import datetime as dt
import gc
import html
import io
import logging
import shutil
import string
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from esp_ops.config.settings import Settings
from esp_ops.model.errors import EspOpsError
from esp_ops.reports.templating import OVERRIDES, fill
from esp_ops.reports.wording import Clock

_INSTALL = {
    "apt-get": "sudo apt-get install -y libpango-1.0-0 libpangoft2-1.0-0 libharfbuzz-subset0"
    " fonts-liberation fonts-dejavu-core",
    "dnf": "sudo dnf install -y pango liberation-sans-fonts liberation-mono-fonts dejavu-sans-fonts",
    "pacman": "sudo pacman -S pango ttf-liberation ttf-dejavu",
    "apk": "apk add pango harfbuzz-subset font-liberation font-dejavu",
    "brew": "brew install pango",
}
_LOGOS = {"logo.svg": "image/svg+xml", "logo.png": "image/png", "logo.jpg": "image/jpeg"}
_NO_GLYPH = (
    "Some characters have no glyph in any installed font, and print as boxes. The PDF marks where. "
    "Install a font for their script, such as the Noto fonts."
)


@dataclass(frozen=True, slots=True)
class Document:
    name: str
    pdf: bytes
    warnings: tuple[str, ...] = ()
    """For the administrator. They hold no patient details."""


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


def render_pdf(
    template: str,
    context: Mapping[str, Any],
    settings: Settings,
    folder: Path,
    *,
    name: str,
    title: str,
    issued_at: dt.datetime,
    edition: str = "",
) -> Document:
    """The template extends page.html. `folder` is the home, whose own templates come first."""
    logo, warnings = _logo(folder)
    context = {
        **context,
        "hospital": settings.hospital,
        "paper": settings.reports.paper,
        "confidentiality": settings.reports.confidentiality,
        "title": title,
        "edition": edition,
        "issued": Clock.of(settings).stamp(issued_at),
        "logo": logo,
        "unprintable": frozenset(),
    }
    page, mistakes = fill(template, context, folder)
    if unprintable := _without_glyphs(page):
        page, mistakes = fill(template, context | {"unprintable": unprintable}, folder)
        # A box of our own, because WeasyPrint's leaves all text in that font unreadable to pypdf.
        page = page.translate(dict.fromkeys(map(ord, unprintable), "□"))
        warnings.append(_NO_GLYPH)
    pdf, log = _typeset(page)
    warnings += [*mistakes, *filter(None, map(_complaint, log))]
    return Document(name, pdf, tuple(dict.fromkeys(warnings)))


def _logo(folder: Path) -> tuple[str, list[str]]:
    for name, media_type in _LOGOS.items():
        try:
            picture = (folder / OVERRIDES / name).read_bytes()
        except (FileNotFoundError, NotADirectoryError):
            continue
        except OSError as error:
            return "", [f"{OVERRIDES}/{name} can't be read: {error.strerror}."]
        return f"data:{media_type};base64,{base64.b64encode(picture).decode()}", []
    return "", []


def _without_glyphs(page: str) -> frozenset[str]:
    """Sets each unusual character once, which is far cheaper than setting the document twice."""
    unusual = sorted(set(page) - set(string.printable) - set("·–"))
    if not unusual:
        return frozenset()
    _, log = _typeset("<body style='font: 4pt sans-serif'>" + html.escape(" ".join(unusual)))
    missing = (record.args for record in log if ".notdef" in str(record.msg))
    return frozenset(str(args[0]) for args in missing if isinstance(args, tuple))


def _typeset(page: str) -> tuple[bytes, list[logging.LogRecord]]:
    weasyprint = load_weasyprint()
    with _captured_log() as log, _collector_paused():
        source = weasyprint.HTML(string=page, url_fetcher=weasyprint.URLFetcher(allowed_protocols={"data"}))
        return source.write_pdf(font_config=_fonts()), log


@cache
def _fonts() -> Any:
    from weasyprint.text.fonts import FontConfiguration

    return FontConfiguration()


def _complaint(record: logging.LogRecord) -> str:
    """Our own words, since WeasyPrint's may quote the page."""
    message = str(record.msg)
    if message.startswith(".notdef"):
        return _NO_GLYPH
    if message.startswith(("Failed to load", "Relative URI", "Failed to render")):
        return (
            "A picture, font or style sheet was left out. It is damaged, or it is a link to a file or site, "
            "and those are never fetched: embed it as a data: URI."
        )
    if message.startswith(("Ignored", "Invalid or unsupported selector", "Parse error")):
        return f"Some CSS in the home's {OVERRIDES} folder isn't understood, and was ignored."
    return ""


@contextlib.contextmanager
def _captured_log() -> Iterator[list[logging.LogRecord]]:
    """Keeps WeasyPrint's messages out of our log: they spell out the letters of a name with no glyphs."""
    records: list[logging.LogRecord] = []
    logger = logging.getLogger("weasyprint")
    level, keep = logger.level, records.append  # A filter that returns nothing drops the record.
    logger.setLevel(logging.WARNING)
    logger.addFilter(keep)  # type: ignore[arg-type]
    try:
        yield records
    finally:
        logger.removeFilter(keep)  # type: ignore[arg-type]
        logger.setLevel(level)


@contextlib.contextmanager
def _collector_paused() -> Iterator[None]:
    """Layout keeps nearly all that it allocates, so looking for garbage meanwhile only costs time."""
    running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if running:
            gc.enable()
