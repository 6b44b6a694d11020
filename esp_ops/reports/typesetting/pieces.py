"""Cuts the HTML of a built-in report into pieces that each begin a page, and so can be set apart.

Patients' text is escaped, so it can never be taken for the markup that is looked for here.
"""

import html
import re
from collections.abc import Sequence
from typing import NamedTuple

NEW_PAGE = "<!-- new page -->"
"""A template puts this directly in the body, before something that always begins a page."""

_PAGE = re.compile(
    r"(?P<start>.*?)<title>(?P<title>.*?)</title>\s*<style>(?P<style>.*?)</style>"
    r'(?P<margins>.*?<div id="issued">.*?</div>)(?P<content>.*)</body>',
    re.DOTALL,
)
_DAY_BOOKMARK = re.compile(r'<div class="day-bookmark" data-bookmark="([^"]*)"></div>')
_BETWEEN_CELLS = re.compile(r"(</t[dhr]>|<tr[^>]*>)\s+")
"""WeasyPrint would make a box of each such space, only to drop it."""
_UNNUMBERED = """
@page { @bottom-right { content: none !important } }
.piece + .piece { break-before: page }
#piece-0 > :first-child { break-before: auto !important }
"""
_NUMBERS_ALONE = """
@page {
  @top-left { content: none !important } @top-right { content: none !important }
  @bottom-left { content: none !important }
}
hr { border: 0; margin: 0; break-before: page }
"""


class Frame(NamedTuple):
    """What all the pages of a report share: its style, and what stands in their margins."""

    opening: str
    style: str

    def around(self, pieces: Sequence[str]) -> tuple[str, tuple[str, ...]]:
        """The HTML and the style sheets of these pieces' pages, without their numbers."""
        body = "".join(
            f'<div class="piece" id="{piece_id(n)}">{piece}</div>' for n, piece in enumerate(pieces)
        )
        return self.opening + body, (self.style, _UNNUMBERED)

    def numbers(self, pages: int) -> tuple[str, tuple[str, ...]]:
        """Likewise, of so many pages that are blank but for their numbers."""
        return self.opening + "<hr>" * (pages - 1), (self.style, _NUMBERS_ALONE)


class Piece(NamedTuple):
    html: str
    day_bookmark: str
    """Kept apart, since a list that opens a day in one audience's copy may not in another's."""


class Cut(NamedTuple):
    title: str
    frame: Frame
    pieces: list[Piece]


def piece_id(place: int) -> str:
    return f"piece-{place}"


def cut(page: str) -> Cut:
    found = _PAGE.match(page)
    assert found  # Every template extends page.html.
    pieces = []
    for piece in filter(str.strip, _BETWEEN_CELLS.sub(r"\1", found["content"]).split(NEW_PAGE)):
        day = _DAY_BOOKMARK.search(piece)
        pieces.append(Piece(_DAY_BOOKMARK.sub("", piece).strip(), html.unescape(day[1]) if day else ""))
    frame = Frame(found["start"] + found["margins"], found["style"])
    return Cut(html.unescape(found["title"]), frame, pieces)
