"""A patient has one operation a day, has none while in hospital for another, and is in one room."""

from collections.abc import Iterable, Sequence

from esp_ops.model.instance import Block, Case, Stay
from esp_ops.rules.kinds import Claim, Days, Resource
from esp_ops.rules.words import Words


class Patients(Resource):
    """It binds electives. An emergency keeps its patient only while it lasts, so it is never refused."""

    name = "patient-clash"

    def claims(self, case: Case) -> Iterable[Claim]:
        if not case.patient:
            return ()
        before = max([0, *(-stay.after for stay in case.stays if stay.days)])
        in_hospital = Days(before + days_in_hospital(case.stays), -before)
        # The hours count too, since a night's block runs into the next day's.
        return [Claim(case.patient, in_hospital), Claim(case.patient)]

    def label(self, thing: str, words: Words) -> str:
        return "the patient"

    def sentence(self, claim: Claim, blocks: Sequence[Block], day: int, words: Words) -> str:
        first, last = min(block.day for block in blocks), max(block.day for block in blocks)
        if claim.days and first < last and day < last:
            return (
                f"the patient would already be in hospital on {words.day(day)} for an operation on "
                f"{words.day(last)}, so can't have another on {words.day(first)}"
            )
        if claim.days and first < day:
            return (
                f"the patient would still be in hospital on {words.day(day)} after an operation on "
                f"{words.day(first)}, so can't have a second"
            )
        return f"one patient would have two operations on {words.day(last)}"


def days_in_hospital(stays: Iterable[Stay]) -> int:
    """From the operation's day to the last in a bed, whether or not that unit's beds are counted."""
    return max([1, *(stay.after + stay.days for stay in stays if stay.days)])
