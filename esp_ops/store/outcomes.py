"""What happened to booked cases."""

import datetime as dt
import hashlib
from dataclasses import dataclass, field

from sqlmodel import col, select

from esp_ops.model.errors import InputError
from esp_ops.model.records import OutcomeRecord
from esp_ops.model.schedule import OPEN
from esp_ops.store import audit, bookings, transitions
from esp_ops.store.audit import Actor
from esp_ops.store.database import Transaction
from esp_ops.store.tables import CaseRow, OutcomeRow

_REPORTED_WITHIN = dt.timedelta(days=7)
"""An outcome with no date may be about a booking that ended this long ago."""


@dataclass
class Oddities:
    """The cases whose outcomes weren't about their open booking, which a person should look over."""

    spared: list[str] = field(default_factory=list)
    """They stay booked, because their cancellation was about another day."""
    early: list[str] = field(default_factory=list)
    """They are said to be done or under way, though they were booked for a day that hasn't come."""
    leaving: dict[str, str] = field(default_factory=dict)
    """They were cancelled for good, as "died" or "removed", and are for the caller to withdraw."""


def record(tx: Transaction, actor: Actor, outcome: OutcomeRecord, odd: Oddities | None = None) -> bool:
    """Apply an outcome. Returns False, and changes nothing, if this very one was recorded before.

    It acts only on the booking of its own date. A case whose booking is another day's is noted in `odd`.
    """
    case = tx.get(CaseRow, outcome.case_id)
    if case is None:
        raise InputError(f"there is no case {outcome.case_id}")
    digest = _digest(outcome)
    if known := tx.get(OutcomeRow, digest):
        if known.non_clinical or not _is_owed(case, outcome):
            return False
        known.non_clinical = True
        lost_day = _stated_day(actor, outcome) or _cancelled_day(tx, actor, known)
        transitions.owe_rebooking(tx, actor, case.case_id, lost_day, outcome.reason)
        return True
    day = _day_of(tx, actor, outcome)
    columns = {name: getattr(outcome, name) for name in OutcomeRecord.__slots__ if name != "leaves_list"}
    tx.add(OutcomeRow(digest=digest, recorded_at=actor.at, **columns))
    if odd and outcome.leaves_list:
        odd.leaving[case.case_id] = outcome.leaves_list
    reason = outcome.reason or ("Did not attend" if outcome.status == "no-show" else "Reported cancelled")
    if outcome.status == "done" or outcome.status == "started":
        entry = bookings.open_entry(tx, case.case_id) if odd and case.state == "booked" else None
        if odd and entry and entry.block.day > actor.at.date():
            odd.early.append(case.case_id)
        transitions.operate(
            tx, actor, case.case_id, outcome.status, outcome.started_at, outcome.ended_at, day=day
        )
    elif case.kind == "emergency" and case.state in ("waiting", "booked") and not _redated(case, day):
        # Left waiting, it would only be put in a room again. On hold, every morning's report names it.
        transitions.set_aside(tx, actor, case.case_id, "withdrawn" if outcome.leaves_list else "held", reason)
    elif case.state == "booked" and _is_about_open_booking(tx, actor, outcome, day):
        transitions.cancel(
            tx, actor, case.case_id, reason, non_clinical=outcome.non_clinical, status=outcome.status
        )
    else:
        if case.state == "booked" and odd and not outcome.leaves_list:
            odd.spared.append(case.case_id)
        detail = f"reported {outcome.status}{f' on {day}' * bool(day)}; the case stays {case.state}"
        audit.record(tx, actor, "outcome", case_id=case.case_id, detail=detail, reason=outcome.reason)
        if _is_owed(case, outcome):
            transitions.owe_rebooking(tx, actor, case.case_id, day)
    return True


def was_called_off(tx: Transaction, case_id: str, day: dt.date, zone: dt.tzinfo | None) -> bool:
    """Whether an outcome says that the case didn't go ahead on that day, or says so after it with no date."""
    query = select(OutcomeRow).where(OutcomeRow.case_id == case_id)
    for row in tx.exec(query.where(col(OutcomeRow.status).in_(("cancelled", "no-show")))):
        stated = row.date or (row.started_at and row.started_at.astimezone(zone).date())
        if stated == day if stated else row.recorded_at.astimezone(zone).date() >= day:
            return True
    return False


def _is_owed(case: CaseRow, outcome: OutcomeRecord) -> bool:
    """Whether the outcome owes the patient another date within 28 days."""
    called_off = outcome.status in ("cancelled", "no-show")
    return outcome.non_clinical and called_off and case.kind == "elective" and case.state != "done"


def _cancelled_day(tx: Transaction, actor: Actor, known: OutcomeRow) -> dt.date:
    """The day of the booking that an outcome with no date was taken to be about."""
    heard = known.recorded_at.astimezone(actor.at.tzinfo).date()
    days = [e.block.day for e in bookings.of_case(tx, known.case_id) if e.status == known.status]
    return min(days, key=lambda day: abs(day - heard), default=heard)


def _digest(outcome: OutcomeRecord) -> str:
    # The reason is left out: rewording an old cancellation must not cancel the booking that followed it.
    moments = [moment and moment.timestamp() for moment in (outcome.started_at, outcome.ended_at)]
    key = (outcome.case_id, outcome.status, moments, str(outcome.date), *filter(None, [outcome.leaves_list]))
    return hashlib.sha256(repr(key).encode()).hexdigest()


def _stated_day(actor: Actor, outcome: OutcomeRecord) -> dt.date | None:
    moment = outcome.started_at or outcome.ended_at
    return outcome.date or (moment.astimezone(actor.at.tzinfo).date() if moment else None)


def _day_of(tx: Transaction, actor: Actor, outcome: OutcomeRecord) -> dt.date | None:
    """The day that the outcome is about, where it says so or where that isn't its open booking's.

    An evening's outcomes often have no date. One for a case that came off a recent list, and whose new
    booking is still days away, is about that list.
    """
    if stated := _stated_day(actor, outcome):
        return stated
    history, today = bookings.of_case(tx, outcome.case_id), actor.at.date()
    if len(history) < 2 or history[-1].status not in OPEN or history[-1].block.day <= today:
        return None
    query = select(OutcomeRow).where(OutcomeRow.case_id == outcome.case_id)
    reported = [row.recorded_at.astimezone(actor.at.tzinfo).date() for row in tx.exec(query)]
    days = (entry.block.day for entry in history[:-1])
    recent = (day for day in days if today - _REPORTED_WITHIN <= day <= today)
    return max((day for day in recent if all(earlier < day for earlier in reported)), default=None)


def _is_about_open_booking(
    tx: Transaction, actor: Actor, outcome: OutcomeRecord, day: dt.date | None
) -> bool:
    entry = bookings.open_entry(tx, outcome.case_id)
    assert entry is not None
    return entry.could_be_meant(
        day, None if outcome.date else outcome.started_at or outcome.ended_at, actor.at.tzinfo
    )


def _redated(emergency: CaseRow, day: dt.date | None) -> bool:
    """Whether the emergency has been imported again, for a day after the outcome's."""
    return day is not None and emergency.date is not None and day < emergency.date
