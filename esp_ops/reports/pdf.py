"""Turns a template into a PDF, with the heading and foot that every page has."""

import base64
import datetime as dt
import html
import string
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from esp_ops.config.settings import Settings
from esp_ops.reports.templating import OVERRIDES, fill, is_built_in
from esp_ops.reports.typesetting import engine, shop
from esp_ops.reports.typesetting.engine import Message
from esp_ops.reports.typesetting.engine import load_weasyprint as load_weasyprint
from esp_ops.reports.typesetting.pieces import NEW_PAGE, cut
from esp_ops.reports.wording import Clock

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
    in_pieces = is_built_in(page, template, context, folder)  # A hospital's own may join what ours part.
    if unprintable := _without_glyphs(page):
        page, mistakes = fill(template, context | {"unprintable": unprintable}, folder)
        # A box of our own, because WeasyPrint's leaves all text in that font unreadable to pypdf.
        page = page.translate(dict.fromkeys(map(ord, unprintable), "□"))
        warnings.append(_NO_GLYPH)
    pdf, log = _typeset(page, in_pieces)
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
    return frozenset(line.subject for line in log if ".notdef" in line.pattern)


def _typeset(page: str, in_pieces: bool = False) -> tuple[bytes, list[Message]]:
    with shop.opened() as printers:
        if in_pieces and printers.suits(page.count(NEW_PAGE)):
            return printers.typeset(cut(page))
    return engine.typeset(page)[:2]


def _complaint(line: Message) -> str:
    """Our own words, since WeasyPrint's may quote the page."""
    message = line.pattern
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
