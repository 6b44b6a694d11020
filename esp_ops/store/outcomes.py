"""What happened to booked cases."""

import datetime as dt
import hashlib

from sqlmodel import col, select

from esp_ops.model.errors import InputError
from esp_ops.model.records import OutcomeRecord
from esp_ops.model.schedule import OPEN
from esp_ops.store import audit, transitions
from esp_ops.store.audit import Actor
from esp_ops.store.database import Transaction
from esp_ops.store.tables import BookingRow, CaseRow, OutcomeRow


def record(tx: Transaction, actor: Actor, outcome: OutcomeRecord) -> bool:
    """Apply an outcome. Returns False, and changes nothing, if this very one was recorded before."""
    case = tx.get(CaseRow, outcome.case_id)
    if case is None:
        raise InputError(f"there is no case {outcome.case_id}")
    digest = _digest(outcome)
    if tx.get(OutcomeRow, digest):
        return False
    columns = {name: getattr(outcome, name) for name in OutcomeRecord.__slots__}
    tx.add(OutcomeRow(digest=digest, recorded_at=actor.at, **columns))
    reason = outcome.reason or ("Did not attend" if outcome.status == "no-show" else "Reported cancelled")
    if outcome.status == "done" or outcome.status == "started":
        transitions.operate(tx, actor, case.case_id, outcome.status, outcome.started_at, outcome.ended_at)
    elif case.kind == "emergency" and case.state in ("waiting", "booked"):
        # Left waiting, it would only be put in a room again.
        transitions.set_aside(tx, actor, case.case_id, "withdrawn", reason)
    elif case.state == "booked" and not _predates_booking(tx, actor, outcome):
        transitions.cancel(tx, actor, case.case_id, reason, status=outcome.status)
    else:
        detail = f"reported {outcome.status}; the case stays {case.state}"
        audit.record(tx, actor, "outcome", case_id=case.case_id, detail=detail, reason=outcome.reason)
    return True


def _digest(outcome: OutcomeRecord) -> str:
    # The reason is left out: rewording an old cancellation must not cancel the booking that followed it.
    moments = [moment and moment.timestamp() for moment in (outcome.started_at, outcome.ended_at)]
    return hashlib.sha256(
        repr((outcome.case_id, outcome.status, moments, str(outcome.date))).encode()
    ).hexdigest()


def _predates_booking(tx: Transaction, actor: Actor, outcome: OutcomeRecord) -> bool:
    """Whether the outcome is dated before the open booking was made, and so belongs to an earlier one."""

    def local_day(moment: dt.datetime) -> dt.date:
        return moment.astimezone(actor.at.tzinfo).date()

    day = outcome.date or (outcome.started_at and local_day(outcome.started_at))
    query = select(BookingRow).where(BookingRow.case_id == outcome.case_id, col(BookingRow.status).in_(OPEN))
    booking = tx.exec(query).one()
    return day is not None and day < min(local_day(booking.booked_at), booking.day)
