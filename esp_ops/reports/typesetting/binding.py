"""Joins pages that were set apart into one PDF, with page numbers and bookmarks."""

import io
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

from pypdf import PageObject, PdfReader, PdfWriter
from pypdf.generic import (
    ArrayObject,
    DecodedStreamObject,
    DictionaryObject,
    Fit,
    IndirectObject,
    NameObject,
    TextStringObject,
)

from esp_ops.reports.typesetting.engine import Bookmark, Typeset


class Gathering:
    """Pages that were set together."""

    def __init__(self, typeset: Typeset) -> None:
        self.typeset = typeset

    @cached_property
    def reader(self) -> PdfReader:
        return PdfReader(io.BytesIO(self.typeset.pdf))


class Leaf(NamedTuple):
    gathering: Gathering
    place: int
    bookmarks: tuple[Bookmark, ...]


def bind(title: str, leaves: Sequence[Leaf], numbers: Gathering) -> bytes:
    """`numbers` has a page to lay over each leaf. Nothing is copied of a gathering's other pages."""
    writer = PdfWriter()
    writer.pdf_header = numbers.reader.pdf_header
    parents: list[tuple[int, IndirectObject]] = []
    for leaf, number in zip(leaves, numbers.reader.pages, strict=True):
        page = writer.add_page(leaf.gathering.reader.pages[leaf.place])
        # No two pages share these, or pypdf warns of a damaged file when it copies this one to encrypt it.
        before, after = _stream(writer, b"q\n"), _stream(writer, b"\nQ /Number Do\n")
        page[NameObject("/Contents")] = ArrayObject([before, page.raw_get("/Contents"), after])
        _add_number(page, _as_form(writer, number))
        for level, label, left, top in leaf.bookmarks:
            parents = [parent for parent in parents if parent[0] < level]
            parent = parents[-1][1] if parents else None
            item = writer.add_outline_item(
                title=label, page_number=page, parent=parent, fit=Fit.xyz(left, top, 0)
            )
            parents.append((level, item))
    writer.add_metadata({**(numbers.reader.metadata or {}), "/Title": title})
    writer.root_object[NameObject("/Lang")] = TextStringObject(numbers.reader.root_object["/Lang"])
    output = io.BytesIO()
    writer.write(output)
    return output.getvalue()


def _stream(writer: PdfWriter, content: bytes) -> IndirectObject:
    stream = DecodedStreamObject()
    stream.set_data(content)
    return writer._add_object(stream)


def _as_form(writer: PdfWriter, page: Any) -> Any:
    """A page as something that another can draw. It brings its own fonts, so no names clash."""
    form = page["/Contents"].clone(writer)
    entries = {
        "/Type": NameObject("/XObject"),
        "/Subtype": NameObject("/Form"),
        "/BBox": page.mediabox,
        "/Resources": page.raw_get("/Resources").clone(writer),
    }
    form.update({NameObject(key): value for key, value in entries.items()})
    return form.indirect_reference


def _add_number(page: PageObject, form: IndirectObject) -> None:
    """The page gets resources of its own, where it shared those of its gathering."""
    shared: Any = page["/Resources"]
    resources, drawings = DictionaryObject(shared), DictionaryObject(shared["/XObject"])
    drawings[NameObject("/Number")] = form
    resources[NameObject("/XObject")] = drawings
    page[NameObject("/Resources")] = resources
