"""Finds the stored record that a row means, where its id alone would give the wrong one or none."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from esp_ops.exchange.tables.parsed import Parsed
from esp_ops.exchange.tables.records.blocks import id_with_period
from esp_ops.model.people import compare, id_key
from esp_ops.model.records import BlockRecord, CaseRecord, fold
from esp_ops.store import calendar, cases
from esp_ops.store.cases import Outline
from esp_ops.store.database import Transaction
from esp_ops.workflows.naming import named


def restore_case_ids(tx: Transaction, parsed: Parsed) -> Iterator[str]:
    """Gives rows the stored spelling of ids that have lost their zeros or capitals. Yields warnings."""
    twins = _twins({row.case_id for row in (*parsed.records, *parsed.problems)} - {""}, cases.ids(tx))
    if not twins:
        return
    known, merged, apart = cases.outlines(tx), {}, []
    for index, record in enumerate(parsed.records):
        if twin := twins.get(record.case_id):
            if isinstance(record, CaseRecord) and _is_another(record, known[twin]):
                apart.append(f"{record.case_id} (beside {twin})")
                continue
            merged[record.case_id] = twin
            parsed.records[index] = replace(record, case_id=twin)
    parsed.listings = {merged.get(case_id, case_id): x for case_id, x in parsed.listings.items()}
    parsed.problems = [replace(p, case_id=twins.get(p.case_id, p.case_id)) for p in parsed.problems]
    if merged:
        pairs = [f"{case_id} (as {twin})" for case_id, twin in merged.items()]
        yield f"Taken for a known case whose id differs only in zeros, capitals or spaces: {named(pairs)}."
    if apart:
        yield f"Added as new for their other details, though their ids are nearly known ones: {named(apart)}."


def _twins(given: set[str], stored: set[str]) -> dict[str, str]:
    """For each unknown id, the one stored id that it could be, and that no other row has or could be."""
    new, absent = given - stored, stored - given
    groups: dict[str, tuple[list[str], list[str]]] = defaultdict(lambda: ([], []))
    for side, ids in enumerate((new, absent) if new and absent else ()):
        for case_id in ids:
            groups[id_key(case_id)][side].append(case_id)
    return {ours[0]: theirs[0] for ours, theirs in groups.values() if len(ours) == len(theirs) == 1}


def _is_another(record: CaseRecord, twin: Outline) -> bool:
    same, different = compare(record, twin)
    if record.kind != twin.kind or same or different:
        return record.kind != twin.kind or len(different) >= len(same)
    pairs = (record.specialty, twin.specialty), (record.procedure, twin.procedure)
    return any(one and other and fold(one) != fold(other) for one, other in pairs)


def part_periods(tx: Transaction, parsed: Parsed) -> None:
    """A weekly block for another period than the stored one of its id stands beside that one."""
    stored, given = {b.block_id: b for b in calendar.blocks(tx)}, {b.block_id for b in parsed.records}
    for index, block in enumerate(parsed.records):
        old = stored.get(block.block_id)
        if old is None or old.date or block.date:
            continue
        if _ends_before(old, block):
            own = id_with_period(block)
        elif _ends_before(block, old):
            own = f"{block.block_id}-until-{block.valid_until}"
        else:
            continue
        if own not in given:
            parsed.records[index] = replace(block, block_id=own)


def _ends_before(one: BlockRecord, other: BlockRecord) -> bool:
    return bool(one.valid_until and other.valid_from and one.valid_until < other.valid_from)
