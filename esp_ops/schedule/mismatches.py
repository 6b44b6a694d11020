"""Names that match nothing. Each would otherwise make a rule quietly do nothing."""

import datetime as dt
from collections.abc import Iterator

from esp_ops.model.records import fold
from esp_ops.model.report import ReportKind
from esp_ops.schedule.hospital import Hospital


def mismatches(hospital: Hospital, first: dt.date, last: dt.date) -> Iterator[str]:
    """Warnings for the coordinator, about the list and about closures and leave on these days."""
    records = [case.record for case in hospital.cases if case.record.kind == "elective"]
    named = [block for block in hospital.blocks if block.surgeon]
    with_blocks, specialties = (
        {hospital.surgeon(b.surgeon) for b in named},
        {fold(b.specialty) for b in named},
    )
    listed = {hospital.surgeon(name) for r in records for name in (r.surgeon, r.second_surgeon)}
    needing_blocks = {hospital.surgeon(r.surgeon) for r in records if fold(r.specialty) in specialties}
    on_leave = {hospital.surgeon(x.surgeon) for x in hospital.leave if x.date <= last and first <= x.until}
    rooms = {fold(block.room) for block in hospital.blocks}
    closed = (
        closure.room for closure in hospital.closures if closure.date <= last and first <= closure.until
    )
    alias = "If one is another spelling of a known surgeon, add it to rules.surgeon_aliases."
    for what, names, advice in (
        ("Surgeon ids on the waiting list that match no block", needing_blocks - with_blocks, alias),
        ("Surgeons on leave who match no block or case", on_leave - with_blocks - listed, alias),
        (
            "Closed rooms that match no block",
            {room for room in closed if fold(room) not in rooms},
            "Nothing was closed for them.",
        ),
        (
            "Priority classes that have no target",
            {record.priority for record in records if fold(record.priority) not in hospital.targets},
            "They get the longest one until they are added to priorities.targets.",
        ),
    ):
        if names := names - {""}:
            yield f"{what}: {', '.join(sorted(names))}. {advice}"


def unmatched_groups(hospital: Hospital, kind: ReportKind) -> Iterator[str]:
    """Mail groups that are narrowed to a name which nothing has, and so are told that they have no cases."""
    records = [*(case.record for case in hospital.cases), *(entry.case for entry in hospital.entries)]
    if not records:
        return
    teams = [*(duty.surgeon for duty in hospital.on_call), *(x.covered_by for x in hospital.leave)]
    known = {
        "ward": {record.ward for record in records},
        "specialty": {*(r.specialty for r in records), *(b.specialty for b in hospital.blocks)},
        "room": {
            *(b.room or f"Block {b.block_id}" for b in hospital.blocks),
            *(e.block.place for e in hospital.entries),
        },
        "surgeon": {*teams, *(r.surgeon for r in records), *(b.surgeon for b in hospital.blocks)},
    }
    for name, group in hospital.settings.mail.groups_for(kind).items():
        for what, names in known.items():
            usual = hospital.surgeon if what == "surgeon" else fold
            wanted = getattr(group, what).strip()
            if wanted and usual(wanted) not in map(usual, names):
                yield (
                    f"The mail group {name} is for the {what} {wanted!r}, which matches no case or block, so "
                    "its lists are empty. Check the spelling under [mail.groups]."
                )
