"""How a list differs from the one that was sent before it."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import fields

from esp_ops.model.records import CaseRecord
from esp_ops.model.report import Change, ChangeKind
from esp_ops.model.schedule import LIVE, Entry

_UNPRINTED = {"listed_on", "due_on", "duration_sd", "ready", "earliest_on", "unavailable", "short_notice"}
_PRINTED = tuple(field.name for field in fields(CaseRecord) if field.name not in _UNPRINTED)


def changes(
    sent: Iterable[Entry], current: Iterable[Entry], bookings: Sequence[Entry], *, first_times: bool = False
) -> tuple[Change, ...]:
    """From the list that was `sent` to the `current` one. `bookings` tell what became of a missing case.

    A provisional time was told to nobody, so it is no change that it shifts. Nor is it that it is settled,
    unless `first_times` are wanted because nothing else will have the patient told.
    """
    before = {entry.case.case_id: entry for entry in sent}
    after = {entry.case.case_id: entry for entry in current}
    histories: dict[str, list[Entry]] = {}
    for entry in sorted(bookings, key=lambda entry: entry.sequence):
        histories.setdefault(entry.case.case_id, []).append(entry)

    def compare() -> Iterator[Change | None]:
        for id_, entry in after.items():
            yield _difference(before[id_], entry, first_times) if id_ in before else _arrival(entry)
        for id_, entry in before.items():
            if id_ not in after:
                yield _departure(entry, histories.get(id_, []))

    return tuple(change for change in compare() if change)


def _arrival(entry: Entry) -> Change:
    kind: ChangeKind = "emergency" if entry.case.kind == "emergency" else "added"
    return Change(
        kind="to-confirm" if entry.status == "to-confirm" else kind,
        before=None,
        after=entry,
        reason=entry.reason,
    )


def _departure(sent: Entry, history: list[Entry]) -> Change:
    since = [entry for entry in history if entry.sequence > sent.sequence]
    ended = next((entry for entry in since if entry.status not in (*LIVE, "moved")), None)
    if ended is None and since and since[-1].status in LIVE:
        return Change(kind="moved", before=sent, after=since[-1], reason=since[-1].reason)
    return Change(kind="cancelled", before=sent, after=ended, reason=ended.reason if ended else "")


def _operator(entry: Entry) -> str:
    """The surgeon, or else the block whose team it is. The same surgeon for another reason is no change."""
    return entry.surgeon or (entry.team.block if entry.team else "")


def _is_retimed(before: Entry, after: Entry, first_times: bool) -> bool:
    if before.provisional:
        return first_times and not after.provisional
    return after.provisional or before.start.timestamp() != after.start.timestamp()


def _difference(before: Entry, after: Entry, first_times: bool) -> Change | None:
    amended = tuple(name for name in _PRINTED if getattr(before.case, name) != getattr(after.case, name))
    if _operator(before) != _operator(after) and "surgeon" not in amended:
        amended += ("surgeon",)
    kind: ChangeKind
    if after.status == "to-confirm" != before.status:
        kind = "to-confirm"
    elif (before.block.day, before.block.place) != (after.block.day, after.block.place):
        kind = "moved"
    elif after.status == "booked" and before.status == "to-confirm":
        kind = "kept"
    elif after.status == "booked" and _is_retimed(before, after, first_times):
        kind = "retimed"
    elif amended:
        kind = "amended"
    else:
        return None
    return Change(
        kind=kind,
        before=before,
        after=after,
        reason="" if kind == "amended" else after.reason,
        amended=amended,
    )
