"""The later bookings that emergencies have doomed, said while there is still time to save them."""

import datetime as dt
from collections.abc import Iterable, Iterator, Sequence

from esp_ops.model.checker import Violation
from esp_ops.model.dates import plain_date
from esp_ops.model.records import patient_key
from esp_ops.model.schedule import LIVE, Entry, minutes_between, monday_of
from esp_ops.rules.absences import Absences
from esp_ops.rules.beds import Beds
from esp_ops.rules.book import Rulebook
from esp_ops.rules.overrun import Overrun
from esp_ops.rules.tally import Conflict, Tally
from esp_ops.schedule.admissions import claim_to_a_bed
from esp_ops.schedule.calendar import DAY, moment
from esp_ops.schedule.day_lists import need_beds
from esp_ops.schedule.gate import Breach
from esp_ops.schedule.horizon import Horizon
from esp_ops.schedule.hospital import Hospital
from esp_ops.schedule.lineup import was_put_back
from esp_ops.schedule.terms import stays_of
from esp_ops.store import bookings
from esp_ops.store.database import Transaction


def at_risk(
    tx: Transaction, before: Hospital, day: dt.date, breaches: Sequence[Breach]
) -> tuple[Violation, ...]:
    """One for each booking after `day` that its own morning would take off, with what to do about it.

    `before` was read before the transaction's writes, and `breaches` are what the gate found after them.
    """
    named = {id_ for breach in breaches if breach.day > day for id_ in breach.cases}
    doomed = list(_doomed(before.rebooked(tx), day, named)) if named else []
    tomorrows = bookings.entries(tx, day + DAY, day + DAY, statuses=["booked"])
    crowded = (v for v in _crowded_out(before, day, tomorrows) if all(v.cases != d.cases for d in doomed))
    return (*doomed, *crowded)


def unexplained(breaches: Iterable[Breach], risks: Sequence[Violation], day: dt.date) -> list[Breach]:
    """The breaches that these warnings don't already tell of."""
    told = {(risk.rule, id_) for risk in risks for id_ in risk.cases}
    return [b for b in breaches if b.day <= day or told.isdisjoint((b.rule, id_) for id_ in b.cases)]


def due_dates(hospital: Hospital, entries: Iterable[Entry], today: dt.date) -> dict[str, dt.date]:
    """For the electives among these that are still on the list: the day by which each should be done."""
    listed = (hospital.case_by_id.get(e.case.case_id) for e in entries if e.case.kind == "elective")
    return {case.id: hospital.deadline(case, today)[0] for case in listed if case}


def _doomed(hospital: Hospital, day: dt.date, named: set[str]) -> Iterator[Violation]:
    """Takes the bookings as their mornings will: day by day, and by their claim to a bed."""
    later = [e for e in hospital.entries if e.status == "booked" and e.block.day > day]
    homes = {
        entry.case.case_id: home
        for entry in later
        if entry.case.case_id in named and entry.case.kind == "elective"
        if (home := hospital.block_of(entry))
    }
    own = [entry for entry in later if entry.case.case_id in homes]
    hospital = hospital.at(moment(day, dt.time(), hospital.settings.zone))
    horizon = Horizon(hospital, day, list(dict.fromkeys(homes.values())), own)
    tally = Tally(Rulebook(horizon.limits), horizon.words)

    def claim(entry: Entry) -> tuple[object, ...]:
        """A patient who comes in early is in a bed before the next morning's list is settled."""
        morning = min(entry.block.day, entry.admitted_on + DAY)
        pinned, _, *rest = claim_to_a_bed(hospital, entry)
        strength = morning < entry.block.day, pinned, bool(entry.case.nights_before), *rest
        return morning, [-part for part in strength], entry.start

    for entry in sorted(own, key=claim):
        case, block = horizon.case_of(entry), horizon.terms.block(homes[entry.case.case_id])
        conflict = next(tally.objections(case, block), None)
        if conflict is None:
            tally.add(case, block)
        elif blame := _blame(horizon, entry, conflict):
            cause, remedy = blame
            fate = "It will be taken off that morning unless you act"
            if conflict.rule == Beds.name and conflict.short and conflict.short[1] < block.day:
                fate = "The patient is to spend that night there before the operation, so act before then"
            yield Violation(
                conflict.rule,
                (case.id,),
                f"{_who(hospital, entry, day)} is booked in {horizon.words.block(block)}, but {cause}. "
                f"{fate}. {remedy}. Otherwise {_rebooking(entry)}.",
            )


def _blame(horizon: Horizon, entry: Entry, conflict: Conflict) -> tuple[str, str] | None:
    """The cause and what would remove it, if an emergency is behind the conflict."""
    emergencies = [e for e in horizon.hospital.entries if e.status in LIVE and e.case.kind == "emergency"]
    if conflict.rule == Beds.name and conflict.short:
        beds = Beds(horizon.limits)
        ids = [
            record.case_id
            for record, day in (*((e.case, e.block.day) for e in emergencies), *horizon.hospital.unlisted)
            if record.kind == "emergency"
            if conflict.short in beds.nights(stays_of(record), (day - horizon.first).days)
        ]
        remedy = "If you find a bed, raise the setting rules.beds. If a stay will be shorter, import that"
        return (f"{conflict.cause} {need_beds(ids)}", remedy) if ids else None
    patient = patient_key(entry.case.patient_id)
    theirs = (e.case.case_id for e in emergencies if patient and patient_key(e.case.patient_id) == patient)
    if conflict.rule == Absences.name and any(f"(see case {id_})" in conflict.cause for id_ in theirs):
        return conflict.cause, "If the patient will be home by then, import the emergency's shorter stay"
    return None


def _crowded_out(hospital: Hospital, day: dt.date, tomorrows: Sequence[Entry]) -> Iterator[Violation]:
    """The last case on each of tomorrow's lists that tonight's work puts back too far."""
    electives = [entry for entry in tomorrows if entry.case.kind == "elective"]
    for key in dict.fromkeys(entry.block.key for entry in electives if was_put_back(entry)):
        listed = sorted((entry for entry in electives if entry.block.key == key), key=lambda e: e.start)
        over = minutes_between(listed[-1].block.end, listed[-1].expected_end)
        free = [entry for entry in listed if not hospital.case_by_id[entry.case.case_id].pinned]
        if free and over > hospital.settings.morning.delta:
            horizon, entry = Horizon(hospital, day, (), ()), free[-1]
            yield Violation(
                Overrun.name,
                (entry.case.case_id,),
                f"{_who(hospital, entry, day)} is booked in "
                f"{horizon.words.block(horizon.terms.block(entry.block))}, but tonight's work puts that list "
                f"back, to end {over:.0f} min late. It or another case is likely to be taken off that "
                f"morning. If the list can run late, extend its block. Otherwise {_rebooking(entry)}.",
            )


def _who(hospital: Hospital, entry: Entry, today: dt.date) -> str:
    due, _ = hospital.deadline(hospital.case_by_id[entry.case.case_id], today)
    timing = f"{'overdue since' if due < today else 'due by'} {plain_date(due)}"
    return f"Case {entry.case.case_id} ({', '.join(filter(None, (entry.case.priority, timing)))})"


def _rebooking(entry: Entry) -> str:
    return (
        f"tell the patient today, and find another day with `esp-ops move` or "
        f"`esp-ops run-week --week {monday_of(entry.block.day)}`"
    )
