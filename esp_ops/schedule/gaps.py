"""The time that is still free up to the end of the coming week, and who could take it at short notice."""

import datetime as dt
from collections.abc import Iterator, Sequence

from esp_ops.model.report import Candidate, Gap
from esp_ops.model.schedule import LIVE, DatedBlock, Entry, ListedCase, minutes_between, monday_of
from esp_ops.schedule.calendar import DAY
from esp_ops.schedule.horizon import Horizon
from esp_ops.schedule.hospital import Hospital
from esp_ops.schedule.obstacles import Obstacles

_OFFERED = 3
"""Candidates for each gap."""
_WORTH_NAMING = 60
"""Minutes. A shorter gap is named only if someone fits it."""


def gaps(hospital: Hospital, now: dt.datetime) -> tuple[Gap, ...]:
    """From tomorrow on, earliest first.

    The candidates are those who will come at short notice, and urgent patients, by due date. They wait, or
    have a date in a later week. Each fits its gap under every rule, and the first choices are all different.
    """
    hospital, first = hospital.at(now), now.date() + DAY
    last = monday_of(now.date()) + 13 * DAY
    blocks = [block for block in hospital.dated_blocks(first, last) if not block.emergency_only]
    live = [entry for entry in hospital.entries if entry.status in LIVE and entry.case.kind == "elective"]
    later = {entry.case.case_id: entry for entry in live if entry.block.day > last}
    willing = [case for case in hospital.cases if _is_willing(hospital, case, later, first)]
    booked = [entry for entry in live if first <= entry.block.day <= last]
    horizon = Horizon(hospital, first, blocks, [*booked, *(later[c.id] for c in willing if c.id in later)])
    cases = {case.id: horizon.case(case, covered=False) for case in willing}
    instance = horizon.instance([*map(horizon.case_of, booked), *cases.values()])
    obstacles = Obstacles(instance, horizon.plan(booked), horizon.words)
    due = {case.id: hospital.deadline(case, first)[0] for case in willing}
    willing.sort(key=lambda case: (due[case.id], case.id))
    on_list: dict[str, list[Entry]] = {}
    for entry in booked:
        on_list.setdefault((hospital.block_of(entry) or entry.block).key, []).append(entry)

    # Whoever was ill or couldn't come is not asked again that week, even if they have a later date by now.
    declined = {
        (entry.case.case_id, monday_of(entry.block.day))
        for entry in hospital.entries
        if entry.status in ("cancelled", "no-show") and not entry.rebook_by
    }

    def candidates(block: DatedBlock, minutes: float) -> Iterator[Candidate]:
        for listed in willing:
            case = cases[listed.id]
            fits = case.duration.mean <= minutes and (listed.id, monday_of(block.day)) not in declined
            if fits and not obstacles.in_block(case, instance.block_by_id[block.key]):
                yield Candidate(
                    case=listed.record,
                    minutes=case.duration.mean,
                    due_on=due[listed.id],
                    booked_for=later[listed.id].block.day if listed.id in later else None,
                )

    found, first_choices = [], set[str]()
    for block in blocks:
        hole = _longest_hole(block, on_list.get(block.key, ()), hospital.settings.rules.turnover)
        minutes = min(hole, block.minutes - obstacles.load[block.key])
        fitting = sorted(candidates(block, minutes), key=lambda one: one.case.case_id in first_choices)
        first_choices.update(one.case.case_id for one in fitting[:1])
        if fitting or (minutes >= _WORTH_NAMING and not block.away):
            found.append(Gap(block=block, minutes=minutes, candidates=tuple(fitting[:_OFFERED])))
    return tuple(found)


def _is_willing(hospital: Hospital, case: ListedCase, later: dict[str, Entry], today: dt.date) -> bool:
    is_free = case.state == "waiting" or (case.id in later and not case.pinned)
    is_urgent = hospital.deadline(case, today)[1] <= min(hospital.targets.values())
    return case.record.kind == "elective" and is_free and (case.record.short_notice or is_urgent)


def _longest_hole(block: DatedBlock, entries: Sequence[Entry], turnover: float) -> float:
    """The longest operation that would put nobody back, and end within the block's hours."""
    free_from, holes = 0.0, []
    for entry in sorted(entries, key=lambda entry: entry.start.timestamp()):
        holes.append(minutes_between(block.start, entry.start) - turnover - free_from)
        free_from = max(free_from, minutes_between(block.start, entry.expected_end) + turnover)
    return max([*holes, block.minutes - free_from])
