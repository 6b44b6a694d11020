"""Makes blocks from the values in a row, and gives each an id of its own."""

import datetime as dt
import re
from collections import defaultdict
from dataclasses import replace

from esp_ops.config.settings import Settings
from esp_ops.exchange.tables.parsed import BadRow, Parsed, Values
from esp_ops.exchange.tables.values.dates import WEEKDAYS
from esp_ops.exchange.tables.values.day_parts import exact
from esp_ops.exchange.tables.words.vocabulary import meaning
from esp_ops.model.records import BlockRecord, fold

_EMERGENCY_LIST = re.compile(
    r"(emergency|emergencies|emerg|n?cepod)( (only|list|theatre|room|block|session))?"
)


def blocks(values: Values, settings: Settings) -> list[BlockRecord]:
    days = values.pop("weekday", ())
    values["cancelled"] = values.pop("status", False) or meaning("grid", values["specialty"]) == "shut"
    values["weeks_of_month"] = values.pop("week_of_month", ())
    values["emergency_only"] = is_for_emergencies(values)
    for key in ("start", "end"):
        if key not in values:
            raise BadRow(key, "is empty")
    if values["start"] == values["end"] != dt.time(0) and not values.get("emergency_only"):
        raise BadRow("end", "is the same as the start")
    if values.get("valid_until", dt.date.max) < values.get("valid_from", dt.date.min):
        raise BadRow("valid_until", "is before the first day")
    _check_breaks(values)
    given = values.pop("block_id", "")
    if "date" in values:
        if days and values["date"].weekday() not in days:
            raise BadRow("weekday", "isn't the weekday of the row's date")
        length = values.get("valid_until", values["date"]) - values["date"]
        if values.get("valid_from") == values["date"] and length.days > 1 and not days:
            raise BadRow("valid_until", "is days after the start, and the row has no weekday")
        values.pop("cycle_week", None)
        del values["weeks_of_month"]
        made = [BlockRecord(block_id=given, **values)]
    elif not days:
        raise BadRow("weekday", "is empty, and the row has no date")
    elif (values.get("cycle_week") or 0) > settings.calendar.cycle_weeks:
        raise BadRow("cycle_week", "is beyond cycle_weeks under [calendar] in the configuration")
    else:
        ids = [f"{given}-{WEEKDAYS[day][:3]}" if given and len(days) > 1 else given for day in days]
        made = [BlockRecord(block_id=own, weekday=day, **values) for own, day in zip(ids, days, strict=True)]
    return made if given else [replace(block, block_id=_made_id(block)) for block in made]


def is_for_emergencies(values: Values) -> bool:
    return values.get("emergency_only") or bool(_EMERGENCY_LIST.fullmatch(fold(values["specialty"])))


def _check_breaks(values: Values) -> None:
    if "breaks" in values:
        values["breaks"] = tuple(sorted((exact(begins), exact(ends)) for begins, ends in values["breaks"]))

    def offset(time: dt.time) -> int:
        start = values["start"]
        return (60 * (time.hour - start.hour) + time.minute - start.minute) % 1440

    for begins, ends in values.get("breaks", ()):
        if not offset(begins) < (offset(ends) or 1440) <= (offset(values["end"]) or 1440):
            raise BadRow("breaks", "isn't within the block's hours")


def _made_id(block: BlockRecord) -> str:
    """Like theatre-1-mon-0800: it stays the same when the room's block goes to another specialty."""
    place = _words(block.room or f"{block.specialty} {block.surgeon}")
    day = block.date.isoformat() if block.date else WEEKDAYS[block.weekday or 0][:3]
    week = f"-w{block.cycle_week}" if block.cycle_week else ""
    month = "".join("l" if week < 0 else str(week) for week in block.weeks_of_month)
    return "-".join([*place, day, f"{block.start:%H%M}"]) + week + (month and f"-m{month}")


def _words(name: str) -> list[str]:
    return re.findall(r"\w+", fold(name))


def id_with_period(block: BlockRecord) -> str:
    """The id for a block that has the place and start of another, in a later period."""
    return f"{block.block_id}-from-{block.valid_from}"


def tell_apart(parsed: Parsed) -> None:
    """Once all rows are read: part the rooms that two sites call the same, and blocks that share an id."""
    _name_sites(parsed.records)
    by_id: dict[str, list[int]] = defaultdict(list)
    for index, block in enumerate(parsed.records):
        by_id[block.block_id].append(index)
    dropped = set()
    for indices in by_id.values():
        indices.sort(key=lambda i: (parsed.records[i].cancelled, parsed.records[i].valid_from or dt.date.min))
        earlier = indices[0]
        for index in indices[1:]:
            before, block = parsed.records[earlier], parsed.records[index]
            if block.cancelled:  # Its slot has gone to another list.
                dropped.add(index)
            elif (before.valid_until or dt.date.max) < (block.valid_from or dt.date.min):
                parsed.records[index], earlier = replace(block, block_id=id_with_period(block)), index
            else:
                first, second = sorted(parsed.numbers[i] for i in (earlier, index))
                parsed.report(
                    second, "", f"has the place and start of row {first}, with other details", "", ""
                )
                dropped.add(index)
    for index in sorted(dropped, reverse=True):
        del parsed.records[index], parsed.numbers[index]


def _name_sites(made: list[BlockRecord]) -> None:
    sites = defaultdict(set)
    for block in made:
        sites[fold(block.room) or block.block_id].add(fold(block.site))
    for index, block in enumerate(made):
        if block.site and len(sites[fold(block.room) or block.block_id] - {""}) > 1:
            prefix = _words(block.site) if block.block_id == _made_id(block) else []
            room = block.room and f"{block.site} {block.room}"
            made[index] = replace(block, room=room, block_id="-".join([*prefix, block.block_id]))
