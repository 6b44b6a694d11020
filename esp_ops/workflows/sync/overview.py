"""Shows what an import understood, so that a misreading can be seen at a glance."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence

from esp_ops.exchange.tables.parsed import Parsed
from esp_ops.model.records import BlockRecord, fold
from esp_ops.model.schedule import monday_of

_DAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_MOST_ROWS = 40
_MOST_NAMES = 30


def overview(parsed: Parsed) -> Iterator[str]:
    """A timetable as a grid, and a list of cases as counts."""
    records = parsed.records
    if parsed.kind == "blocks":
        yield from _grid("Every week", [block for block in records if block.date is None])
        yield from _grid("On dates", [block for block in records if block.date])
    elif parsed.kind == "emergencies" and records:
        yield _counts("specialty", (record.specialty for record in records))
        yield _counts("urgency", (record.urgency for record in records))
    elif parsed.kind == "waiting-list" and records:
        yield _counts("specialty", (record.specialty for record in records))
        yield _counts("priority", (record.priority for record in records))
        yield _counts("status", _statuses(parsed))
    elif parsed.kind == "outcomes" and records:
        yield _counts(
            "status", (x.leaves_list or x.status + " (non-clinical)" * x.non_clinical for x in records)
        )


def _statuses(parsed: Parsed) -> Iterator[str]:
    for record in parsed.records:
        listing = parsed.listings.get(record.case_id)
        if listing and listing.status not in ("", "waiting"):
            yield listing.status
        elif listing and listing.booked_on:
            yield "booked"
        else:
            yield "waiting" if record.ready else "not ready"


def _counts(what: str, values: Iterable[str]) -> str:
    counts: Counter[str] = Counter()
    spellings: dict[str, str] = {}
    for value, count in Counter(values).items():
        counts[spellings.setdefault(fold(value), value or "none")] += count
    shown = ", ".join(f"{value} {count:,}" for value, count in counts.most_common(_MOST_NAMES))
    rest = f", and {len(counts) - _MOST_NAMES:,} more" if len(counts) > _MOST_NAMES else ""
    return f"By {what}: {shown}{rest}."


def _grid(title: str, blocks: Sequence[BlockRecord]) -> Iterator[str]:
    """A row for each room and its hours, and for dated blocks, for each week."""
    rows: dict[tuple[str, str, str], dict[int, list[str]]] = defaultdict(lambda: defaultdict(list))
    for block in blocks:
        site = "" if fold(block.site) in fold(block.room) else f"{block.site} "
        week = str(monday_of(block.date)) if block.date else ""
        day = block.date.weekday() if block.date else block.weekday or 0
        rows[week, site + (block.room or "-"), f"{block.start:%H:%M}-{block.end:%H:%M}"][day].append(
            _cell(block)
        )
    if not rows:
        return
    days = sorted({day for cells in rows.values() for day in cells})
    keys = sorted(rows, key=lambda key: (key[0], len(key[1]), key))
    table = [["Week of", "Room", "Hours", *(_DAYS[day] for day in days)]]
    table += [[*key, *(" / ".join(rows[key][day]) or "-" for day in days)] for key in keys[:_MOST_ROWS]]
    table = [row[0 if blocks[0].date else 1 :] for row in table]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    yield f"{title}:"
    yield from (f"  {'  '.join(map(str.ljust, row, widths))}".rstrip() for row in table)
    if len(keys) > _MOST_ROWS:
        yield f"  And {len(keys) - _MOST_ROWS:,} more rows."


def _cell(block: BlockRecord) -> str:
    def date(word: str, day: dt.date | None) -> str:
        return f"{word} {day}" if day else ""

    weeks = ", ".join("last" if week < 0 else str(week) for week in block.weeks_of_month)
    remarks = (
        "CANCELLED" * block.cancelled,
        block.surgeon,
        f"week {block.cycle_week}" if block.cycle_week else "",
        weeks and f"{weeks} of the month",
        date("from", block.valid_from),
        date("until", block.valid_until),
    )
    return block.specialty + (f" ({'; '.join(filter(None, remarks))})" if any(remarks) else "")
