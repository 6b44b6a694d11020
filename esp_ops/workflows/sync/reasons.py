"""The reasons that an import gives for a hold, a withdrawal or a booking. By them it knows its own work."""

FOR_STATUS = {
    "held": "The hospital has suspended it",
    "removed": "The hospital has removed it from its list",
    "died": "The hospital reports that the patient has died",
    "done": "The hospital reports it as already done",
}
NOT_PULLED = "No longer in the hospital's database"
NOT_LISTED = "No longer on the hospital's list"
BOOKED = "The hospital booked it"
BOOKED_THERE = "Booked in the hospital's database"
CANNOT_BE_BOOKED = "The hospital has booked it, but that booking can't be taken over"

_ALL = {*FOR_STATUS.values(), NOT_PULLED, NOT_LISTED, BOOKED, CANNOT_BE_BOOKED}


def is_an_imports(reason: str) -> bool:
    """Whether a case's note, or the reason why a booking ended, is one of these."""
    return reason.removeprefix("Held: ").removeprefix("Withdrawn: ") in _ALL
