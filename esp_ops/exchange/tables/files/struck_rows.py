"""Finds the rows of an xlsx workbook in which a cell's font is struck through."""

import html
import io
import re
import zipfile


def struck_rows(raw: bytes) -> dict[str, set[int]]:
    """By sheet, the rows' indices."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        parts = set(archive.namelist())
        styles = _struck_styles(archive.read("xl/styles.xml")) if "xl/styles.xml" in parts else set()
        if not styles or not {"xl/workbook.xml", "xl/_rels/workbook.xml.rels"} <= parts:
            return {}
        links = _tags(archive.read("xl/_rels/workbook.xml.rels"), b"Relationship")
        paths = {link.get("Id"): "xl/" + link.get("Target", "").removeprefix("/xl/") for link in links}
        found = {}
        for sheet in _tags(archive.read("xl/workbook.xml"), b"sheet"):
            if (path := paths.get(sheet.get("r:id"))) in parts:
                cells = re.finditer(rb'<c r="[A-Z]+(\d+)" s="(\d+)"[^>/]*>', archive.read(path))
                found[sheet.get("name", "")] = {int(cell[1]) - 1 for cell in cells if int(cell[2]) in styles}
        return found


def _struck_styles(styles: bytes) -> set[int]:
    fonts = re.findall(rb"<font ?/>|<font[ >].*?</font>", styles.partition(b"</fonts>")[0], re.S)
    struck = {str(at) for at, font in enumerate(fonts) if re.search(rb'<strike( val="(1|true)")? ?/>', font)}
    formats = _tags(styles.partition(b"<cellXfs")[2].partition(b"</cellXfs>")[0], b"xf")
    return {at for at, each in enumerate(formats) if each.get("fontId") in struck}


def _tags(content: bytes, name: bytes) -> list[dict[str, str]]:
    """The attributes of each tag of this name."""
    found = (tag.decode(errors="replace") for tag in re.findall(rb"<%s [^>]*>" % name, content))
    return [
        {key: html.unescape(value) for key, value in re.findall(r'([\w:]+)="([^"]*)"', tag)} for tag in found
    ]
