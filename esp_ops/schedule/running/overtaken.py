"""Names the cases that stay listed in spite of a closure or a leave, since they have or may have begun."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator

from esp_ops.model.schedule import Entry
from esp_ops.rules.words import as_sentence
from esp_ops.schedule.hospital import Hospital


def overtaken(hospital: Hospital, entries: Iterable[Entry], day: dt.date) -> Iterator[str]:
    """Warnings about these bookings, as the morning job has left them."""
    known, unsure = hospital.running.known, defaultdict(list)
    for entry in (entry for entry in entries if entry.block.day == day):
        block, id_ = entry.block, entry.case.case_id
        for lost in known.closed(block.room, block) + known.away(entry.surgeon, block):
            if entry.status == "booked" and not lost.timed:
                unsure[lost.cause].append(id_)
                break
            if entry.status == "started" and lost.timed and entry.start < lost.start < entry.expected_end:
                end = entry.expected_end.astimezone(hospital.settings.zone)
                yield f"Case {id_} is under way and is expected to last until {end:%H:%M}, but {lost.cause}."
                break
    for cause, ids in unsure.items():
        yield (
            f"{as_sentence(cause)}, but these cases may have begun before that was known, so they stay on "
            f"the list: {', '.join(ids)}. Import their outcomes, or `esp-ops cancel` any that didn't begin."
        )
