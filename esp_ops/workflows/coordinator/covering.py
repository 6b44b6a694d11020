"""The coordinator has a colleague take a block or a case, or gives it back to its own surgeon."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass, replace

from esp_ops.model.dates import short_date
from esp_ops.model.errors import InputError
from esp_ops.model.records import BlockRecord, CaseRecord, OnCallRecord, fold
from esp_ops.model.schedule import BlockCover, DatedBlock, Entry, Team
from esp_ops.schedule import gate
from esp_ops.schedule.hospital import Hospital
from esp_ops.schedule.running.spare_rooms import on_the_clock
from esp_ops.store import audit, covers, transitions
from esp_ops.workflows.coordinator.board import Refused
from esp_ops.workflows.coordinator.edits import Edit, Editor, movable_booking
from esp_ops.workflows.coordinator.moving import described, time_in


@dataclass(frozen=True)
class Covered:
    day: dt.date
    summary: str
    warnings: list[str]


def cover_case(editor: Editor, case_id: str, colleague: str) -> Covered:
    """For as long as the case stays in its block. With no colleague, its own surgeon has it again."""
    with editor.edit(is_judged=False) as edit:
        hospital, entry = edit.hospital, movable_booking(edit.tx, case_id)
        if entry is None or (block := hospital.block_of(entry)) is None or block.end <= edit.actor.at:
            raise InputError(f"case {case_id} has no booking on a list that is still to run")
        own = replace(entry, block=block, team=None).surgeon
        if not colleague and not (entry.team and entry.team.source == "cover"):
            raise InputError(f"you have named no colleague for case {case_id}")
        if colleague and hospital.surgeon(colleague) in map(
            hospital.surgeon, (own, entry.case.second_surgeon)
        ):
            raise InputError(f"{colleague} is a surgeon of case {case_id} already")
        given = replace(entry, team=Team(source="cover", surgeon=colleague) if colleague else None)
        for leave in hospital.running.known.away(colleague, block):
            if leave.touches(entry.start, entry.expected_end):
                raise Refused(f"{colleague} can't take case {case_id}: {leave.cause}")
        # Like a pin, it is the coordinator's word on this booking, which no job should undo by moving it.
        given = replace(given, team=hospital.running.stand_in(given), reason=edit.reason)
        transitions.book(edit.tx, edit.actor, given)
        if colleague:
            transitions.pin(edit.tx, edit.actor, case_id, edit.reason)
        warnings = _judged(edit, colleague, f"case {case_id}", block)
        summary = f"{given.surgeon or 'Its own team'} operates on case {case_id}."
        return Covered(block.day, summary + " It is pinned to its list." * bool(colleague), warnings)


def cover_block(editor: Editor, day: dt.date, room: str, since: dt.time | None, colleague: str) -> Covered:
    """From `since`, or else from its first case that hasn't begun. With no colleague, its cover ends."""
    with editor.edit(is_judged=False) as edit:
        hospital, zone = edit.hospital, edit.hospital.settings.zone
        block = _find_block(edit, day, room, since)
        name = f"the list in {block.place} on {short_date(day)}"
        if colleague:
            start = _takes_over(edit, block, since)
            if not block.surgeon:
                raise InputError(f"{name} has no surgeon of its own. Name a colleague for each case instead.")
            if hospital.surgeon(colleague) == hospital.surgeon(block.surgeon):
                raise InputError(f"{name} is {colleague}'s own. To end its cover, use --undo.")
            covers.add(edit.tx, BlockCover(block=block, colleague=colleague, since=start))
            hours = f", from {start.astimezone(zone):%H:%M}" if start else ""
            summary = f"{colleague} takes {name} for {block.surgeon}{hours}."
        else:
            given = [cover for cover in hospital.covers if hospital.running.colleagues.is_for(cover, block)]
            if not given:
                raise InputError(
                    f"you have named no colleague for {name}. Cover that comes with leave is changed by "
                    "importing the leave again."
                )
            for cover in given:
                covers.remove(edit.tx, cover)
            summary = f"{given[-1].colleague} no longer takes {name}."
        audit.record(edit.tx, edit.actor, "cover", detail=summary, reason=edit.reason)
        after = _reread(edit)
        if colleague:
            _must_hold(after, block, colleague, name)
        for entry in _to_come(after, block):
            _hand_over(edit, after, entry)
        warnings = _judged(edit, colleague, name, block)
        return Covered(day, summary, [*warnings, *(_already_cancelled(after, block) if colleague else ())])


def _already_cancelled(hospital: Hospital, block: DatedBlock) -> Iterator[str]:
    lost = (e for e in hospital.entries if e.block.whole == block.key and e.rebook_by)
    waiting = {case.id for case in hospital.cases if case.state == "waiting"}
    if ids := ", ".join(sorted({entry.case.case_id for entry in lost} & waiting)):
        yield f"These were taken off that list before it was covered: {ids}. `esp-ops move` puts one back."


def _find_block(edit: Edit, day: dt.date, room: str, time: dt.time | None) -> DatedBlock:
    hospital, zone = edit.hospital, edit.hospital.settings.zone
    timetabled = hospital.running.timetabled(day)
    parts = [part for part in hospital.blocks_on(day).values() if part.end > edit.actor.at]
    named = (p for p in parts if fold(room) in ("", fold(p.room), fold(p.moved_from), fold(p.block_id)))
    found = [timetabled[key] for key in dict.fromkeys(part.whole for part in named)]
    found = [block for block in found if time is None or time_in(block, time, zone) < block.end]
    if len(found) == 1:
        return found[0]
    if not parts:
        raise InputError(f"no block is still to run on {short_date(day)}")
    parts = [part for part in parts if not found or timetabled[part.whole] in found]
    raise InputError(
        f"choose one block on {short_date(day)}, with --room and if need be --from: {described(parts, zone)}"
    )


def _takes_over(edit: Edit, block: DatedBlock, since: dt.time | None) -> dt.datetime | None:
    """None for the block's start. What has begun stays on record as its own surgeon's."""
    now, start = edit.actor.at, block.start
    if since:
        start = time_in(block, since, edit.hospital.settings.zone)
    if start < now:
        start = min((entry.start for entry in _to_come(edit.hospital, block)), default=on_the_clock(now))
    return start if start > block.start else None


def _to_come(hospital: Hospital, block: DatedBlock) -> Iterator[Entry]:
    for entry in hospital.entries:
        is_open = entry.status in ("booked", "to-confirm") and entry.case.kind == "elective"
        is_listed = is_open and entry.block.day == block.day and hospital.running.whole(entry) == block
        if is_listed and not hospital.running.has_begun(entry):
            yield entry


def _must_hold(after: Hospital, block: DatedBlock, colleague: str, name: str) -> None:
    handovers = after.running.handovers(block)
    if handovers and handovers[0].obstacle:
        raise Refused(f"{colleague} can't take {name}: {handovers[0].obstacle}")
    if not any(part.covers_for for part in after.blocks_on(block.day).values() if part.whole == block.key):
        raise Refused(f"nothing is left of {name} for {colleague} to take")


def _hand_over(edit: Edit, after: Hospital, entry: Entry) -> None:
    """Stores the booking with its new surgeon. One that needs a new room or time is left for the next job."""
    stands = after.as_it_stands(entry)
    in_place = fold(stands.block.room) == fold(entry.block.room) and stands.block.start <= entry.start
    if in_place and (stands.block, stands.team) != (entry.block, entry.team):
        reason = entry.reason if stands.surgeon == entry.surgeon or entry.status != "booked" else edit.reason
        transitions.book(edit.tx, edit.actor, replace(stands, reason=reason))


def _reread(edit: Edit) -> Hospital:
    now = edit.actor.at
    return Hospital.read(edit.tx, edit.hospital.settings, now.date()).at(now)


def _judged(edit: Edit, colleague: str, name: str, block: DatedBlock) -> list[str]:
    """Refuses a colleague who would be in two places. Warns of what else the next job will have to mend."""
    now, after = edit.actor.at, _reread(edit)
    known = {(breach.rule, frozenset(breach.cases)) for breach in gate.breaches(edit.hospital, now)}
    new = [b for b in gate.breaches(after, now) if (b.rule, frozenset(b.cases)) not in known]
    own = {
        entry.case.case_id
        for entry in after.entries
        if after.surgeon(entry.surgeon) == after.surgeon(colleague)
    }
    for breach in new if colleague else ():
        if breach.rule in ("surgeon-clash", "surgeon", "availability") and own.intersection(breach.cases):
            raise Refused(f"{colleague} can't take {name}: {breach}")
    warnings = list(gate.warnings_of(new, now.date()))
    posts: list[BlockRecord | OnCallRecord | CaseRecord] = [*after.blocks, *after.on_call]
    posts += (case.record for case in after.cases)
    peers = {after.surgeon(post.surgeon) for post in posts if fold(post.specialty) == fold(block.specialty)}
    if colleague and after.surgeon(colleague) not in peers:
        warnings.append(f"No {block.specialty} block, duty or case names {colleague}. Is that the right id?")
    return warnings
