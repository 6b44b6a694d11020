"""Finds the cells with errors in an xls workbook, which the library gives as empty ones."""

import struct
from collections.abc import Iterator, Sequence

_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!"}
_SHEET, _END, _FORMULA, _BOOLEAN_OR_ERROR = 0x85, 0x0A, 0x06, 0x205
_MINI_STREAM_BELOW = 4096


def error_cells(raw: bytes) -> list[dict[tuple[int, int], str]]:
    """For each sheet in the workbook's order, the error at each row and column, from 0."""
    stream = _workbook_stream(raw)
    starts = [struct.unpack_from("<I", data)[0] for kind, data in _records(stream, 0) if kind == _SHEET]
    return [dict(_errors(stream, start)) for start in starts]


def _errors(stream: bytes, start: int) -> Iterator[tuple[tuple[int, int], str]]:
    for kind, data in _records(stream, start):
        if kind == _BOOLEAN_OR_ERROR and data[7]:
            yield struct.unpack_from("<HH", data), _ERRORS.get(data[6], "#N/A")
        elif kind == _FORMULA and data[6] == 2 and data[12:14] == b"\xff\xff":
            yield struct.unpack_from("<HH", data), _ERRORS.get(data[8], "#N/A")


def _records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    while at + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, at)
        if kind == _END:
            return
        yield kind, stream[at + 4 : at + 4 + size]
        at += 4 + size


def _workbook_stream(raw: bytes) -> bytes:
    """An xls file is a small file system, in which a table links each file's sectors."""
    size = 1 << struct.unpack_from("<H", raw, 30)[0]
    directory, _, _, mini_table, _, more_tables = struct.unpack_from("<6I", raw, 48)
    sectors = raw[size:]

    def numbers(data: bytes) -> list[int]:
        return list(struct.unpack(f"<{len(data) // 4}I", data[: len(data) // 4 * 4]))

    places = numbers(raw[76:512])
    for _ in range(len(sectors) // size):
        if not (listed := numbers(sectors[more_tables * size : (more_tables + 1) * size])):
            break
        places, more_tables = places + listed[:-1], listed[-1]
    links = numbers(
        b"".join(sectors[place * size : (place + 1) * size] for place in places[: len(raw) // size])
    )
    entries = _chain(sectors, size, links, directory)
    for at in range(0, len(entries), 128):
        if entries[at : at + 64].decode("utf-16-le", "ignore").split("\0")[0] in ("Workbook", "Book"):
            first, length = struct.unpack_from("<II", entries, at + 116)
            if length >= _MINI_STREAM_BELOW:
                return _chain(sectors, size, links, first)
            small = _chain(sectors, size, links, struct.unpack_from("<I", entries, 116)[0])
            return _chain(small, 64, numbers(_chain(sectors, size, links, mini_table)), first)
    return b""


def _chain(sectors: bytes, size: int, links: Sequence[int], place: int) -> bytes:
    parts: list[bytes] = []
    while place < len(links) and len(parts) <= len(sectors) // size:
        parts.append(sectors[place * size : (place + 1) * size])
        place = links[place]
    return b"".join(parts)
