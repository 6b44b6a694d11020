"""Lays the on-call rota on the calendar, in the planner's terms."""

import datetime as dt
from collections.abc import Collection, Iterator

from esp_ops.model.arrivals import Duty, Rota
from esp_ops.model.records import OnCallRecord
from esp_ops.model.schedule import DatedBlock
from esp_ops.model.spans import Span, on_duty, without
from esp_ops.schedule.calendar import DAY
from esp_ops.schedule.hospital import Hospital
from esp_ops.schedule.terms import Terms


def rota_of(hospital: Hospital, terms: Terms, first: dt.date, blocks: Collection[DatedBlock]) -> Rota:
    """For the days from `first` to that of the last block. Where duties overlap, the earlier one is meant."""
    last = max((block.day for block in blocks), default=first) + DAY

    def is_away(block: DatedBlock) -> bool:
        away = hospital.away(block.surgeon, block.day, block.day + DAY) if block.surgeon else ()
        return not without([(block.start, block.end)], away)

    return Rota(
        on_call=tuple(
            Duty(specialty, surgeon, terms.offset(start), terms.offset(end))
            for specialty, surgeon, (start, end) in _duties(hospital, first - DAY, last)
        ),
        short_handed=frozenset(block.key for block in blocks if is_away(block)),
        rooms={
            hospital.specialty(name): frozenset(map(hospital.room, rooms))
            for name, rooms in hospital.settings.emergencies.rooms.items()
        },
    )


def _duties(hospital: Hospital, first: dt.date, last: dt.date) -> Iterator[tuple[str, str, Span]]:
    """A duty gives way to one that is entered for fewer days, and nobody is on call while on leave."""

    def days(record: OnCallRecord) -> float:
        if record.weekday is not None or record.date is None:
            return float("inf")
        return ((record.until or record.date) - record.date).days

    taken: dict[str, list[tuple[float, Span]]] = {}
    for record in sorted(hospital.on_call, key=days):
        specialty, surgeon = hospital.specialty(record.specialty), hospital.surgeon(record.surgeon)
        if spans := on_duty(record, hospital.settings.zone, first, last):
            others = taken.setdefault(specialty, [])
            replaced = [span for length, span in others if length < days(record)]
            others += ((days(record), span) for span in spans)
            for span in without(spans, [*replaced, *hospital.away(surgeon, first, last + DAY)]):
                yield specialty, surgeon, span
