"""Brings today's lists into line with the rules, before the policy sees them."""

import datetime as dt
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

from esp_ops.model.records import CaseRecord
from esp_ops.rules.beds import Beds
from esp_ops.rules.tally import conflicts
from esp_ops.rules.words import listing
from esp_ops.schedule.admissions import is_admitted
from esp_ops.schedule.bed_counts import admitted
from esp_ops.schedule.calendar import DAY
from esp_ops.schedule.commitments import Broken, Mended, mend, weakest
from esp_ops.schedule.horizon import Horizon
from esp_ops.schedule.lineup import as_problem
from esp_ops.schedule.retiming import Line
from esp_ops.schedule.terms import stays_of


def from_yesterday(horizon: Horizon) -> Horizon:
    """The same blocks, counted so that last night's list takes its beds and its patients on its own day.

    Later bookings give way to today's, but a patient who has already come in for one keeps that bed.
    """
    hospital, day = horizon.hospital, horizon.first
    dated = Horizon(hospital, day - DAY, list(horizon.blocks.values()), horizon.own.values(), first_claim=day)
    waiting = (e for e in hospital.entries if e.block.day > day and is_admitted(hospital, e))
    dated.limits = admitted(
        dated.limits,
        ((replace(e.case, icu_days=0, stay_days=0), (e.block.day - dated.first).days) for e in waiting),
    )
    return dated


def mended_lists(
    dated: Horizon, now: dt.datetime, emergencies: Sequence[CaseRecord], leaving: Collection[str]
) -> tuple[Mended, list[str]]:
    """Today's lists, and who has lost their bed to an emergency that isn't `leaving`."""
    ids = [id_ for id_, entry in dated.own.items() if entry.block.day <= dated.first + DAY]
    mended = _mended(dated, ids, now, leaving)
    staying = [record for record in emergencies if record.case_id not in leaving]
    bedless = dict(_bedless(dated, mended, staying))
    if bedless:
        mended = _mended(dated, [id_ for id_ in ids if id_ not in bedless], now, leaving)
    return replace(mended, broken=mended.broken | bedless), list(bedless)


def need_beds(ids: list[str]) -> str:
    """Why a unit is full, to follow the sentence that says it is."""
    who = f"emergency {ids[0]} needs a bed" if len(ids) == 1 else f"emergencies {listing(ids)} need beds"
    return f"now that {who} there"


def _bedless(
    dated: Horizon, mended: Mended, emergencies: Sequence[CaseRecord]
) -> Iterator[tuple[str, Broken]]:
    """Those whose beds the emergencies take. A pinned case stays, and the report names the breach."""
    beds, days = Beds(dated.limits), {id_: (e.block.day - dated.first).days for id_, e in dated.own.items()}
    operations = [(record, days.get(record.case_id, 1)) for record in emergencies]
    nights = {record.case_id: set(beds.nights(stays_of(record), day)) for record, day in operations}
    lines = list(mended.timed)
    while any(nights.values()):
        instance, plan = as_problem(dated, lines)
        instance = replace(instance, rules=admitted(instance.rules, operations))
        for conflict in (c for c in conflicts(instance, plan, dated.words) if c.rule == Beds.name):
            takers = [id_ for id_, taken in nights.items() if conflict.short in taken]
            if takers and (loser := weakest(dated, conflict, (x for x in lines if not x.case.pin))):
                yield loser.case.id, Broken(f"{conflict.cause} {need_beds(takers)}")
                lines.remove(loser)
                break
        else:
            return


def _mended(horizon: Horizon, ids: list[str], now: dt.datetime, leaving: Collection[str]) -> Mended:
    """The lists that the `leaving` electives are on keep them. The others are mended as if they had gone."""
    whole = mend(horizon, ids, now)
    going = [id_ for id_ in ids if id_ in leaving and horizon.own[id_].case.kind == "elective"]
    if not going:
        return whole
    rest = mend(horizon, [id_ for id_ in ids if id_ not in going], now)
    lists = {horizon.own[id_].block.whole for id_ in going}
    theirs = {id_ for id_ in ids if horizon.own[id_].block.whole in lists}

    def joined(ones: list[Line], others: list[Line]) -> list[Line]:
        lines = [*(x for x in ones if x.case.id in theirs), *(x for x in others if x.case.id not in theirs)]
        return sorted(lines, key=lambda line: (line.block.begins, line.block.id))

    broken = {id_: why for id_, why in whole.broken.items() if id_ in theirs}
    broken |= {id_: why for id_, why in rest.broken.items() if id_ not in theirs}
    return Mended(joined(whole.wanted, rest.wanted), joined(whole.timed, rest.timed), broken)
