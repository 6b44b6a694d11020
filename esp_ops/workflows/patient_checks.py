"""Slips that could put the wrong patient, or the wrong side, on the table. Warnings give case ids only."""

import re
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import combinations

from esp_ops.exchange.tables.words.phrases import sides_named
from esp_ops.model.people import compare, id_key, name_key
from esp_ops.model.records import CaseRecord, fold, patient_key
from esp_ops.model.schedule import Entry
from esp_ops.store.cases import Outline
from esp_ops.workflows.naming import named

_Case = CaseRecord | Outline

_LETTER = re.compile(
    r"(?<![\w/.&-])(?:(?P<LEFT>L[Tt]?|lt)|(?P<RIGHT>R[Tt]?|rt)|(?P<BILATERAL>B/L))(?![\w/&-]| ?\d)"
)
"""A side as a letter, but not the L of L4/5 or the R of R/O."""
_CROWD = 10
"""More cases than this under one name or id show a stand-in, as in data that was made anonymous."""


def wrong_sides(cases: Iterable[_Case]) -> Iterator[str]:
    if ids := [c.case_id for c in cases if c.side and _side_in(c.procedure) not in ("", c.side)]:
        yield f"CHECK THE SIDE of {named(ids)}: the procedure names another one."


@lru_cache(maxsize=4096)
def _side_in(procedure: str) -> str:
    """The side that the text names, unless it names none or several."""
    sides = sides_named(procedure) | {str(found.lastgroup) for found in _LETTER.finditer(procedure)}
    return sides.pop() if len(sides) == 1 else ""


def namesakes(entries: Iterable[Entry]) -> Iterator[str]:
    """Different patients with one name, who are booked on one day."""
    groups: dict[tuple[str, frozenset[str]], list[CaseRecord]] = defaultdict(list)
    for entry in entries:
        if name := name_key(entry.case.patient_name):
            groups[f"{entry.block.day:%a %d %b}", name].append(entry.case)
    for (day, _), group in groups.items():
        if any("patient id" not in compare(*pair).same for pair in combinations(group, 2)):
            ids = [case.case_id for case in group]
            yield f"SAME NAME on {day}: {named(ids)}. Check each patient's number and birth date."


def likely_duplicates(cases: Sequence[_Case], involving: Collection[str] | None = None) -> Iterator[str]:
    """One operation under two case ids, and one patient under two patient ids."""
    ids = (id_key(patient_key(case.patient_id)) for case in cases)
    groups = (*_sharing(cases, ids), *_sharing(cases, (name_key(case.patient_name) for case in cases)))
    twice, two_ids = set(), set()
    for group in groups:
        for one, other in _pairs(group):
            if involving is None or one.case_id in involving or other.case_id in involving:
                same, different = compare(one, other)
                pair = " with ".join(sorted((one.case_id, other.case_id)))
                if different == ["patient id"] and len(same) == 2:
                    two_ids.add(pair)
                elif not different and _same_operation(one, other):
                    twice.add(pair)
    if twice:
        yield f"Likely duplicates, with one patient and one operation: {named(twice)}. Withdraw any that is."
    if two_ids:
        yield (
            f"One name and birth date under two patient ids: {named(two_ids)}. "
            "They are planned as two people, and so may be booked at one time."
        )


def _sharing(cases: Sequence[_Case], keys: Iterable[Hashable]) -> Iterable[list[_Case]]:
    """The groups of cases that have one key, unless it is empty."""
    first: dict[Hashable, _Case] = {}
    groups: dict[Hashable, list[_Case]] = {}
    for case, key in zip(cases, keys, strict=True):
        if key and (earlier := first.setdefault(key, case)) is not case:
            groups.setdefault(key, [earlier]).append(case)
    return groups.values()


def _pairs(group: list[_Case]) -> Iterator[tuple[_Case, _Case]]:
    """Of a large group, only those who share a birth date."""
    parts: dict[object, list[_Case]] = defaultdict(list)
    for case in group:
        parts[case.birth_date if len(group) > _CROWD else None].append(case)
    return (pair for part in parts.values() if len(part) <= _CROWD for pair in combinations(part, 2))


def _same_operation(one: _Case, other: _Case) -> bool:
    sides = {case.side or _side_in(case.procedure) for case in (one, other)} - {""}
    alike = all(fold(getattr(one, name)) == fold(getattr(other, name)) for name in ("specialty", "procedure"))
    return alike and len(sides) < 2
