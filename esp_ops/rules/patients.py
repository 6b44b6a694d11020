"""A patient has one operation a day, has none while still in hospital after another, and is in one room."""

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
        # The hours count too, since a night's block runs into the next day's.
        return [Claim(case.patient, Days(days_in_hospital(case.stays))), Claim(case.patient)]

    def label(self, thing: str, words: Words) -> str:
        return "the patient"

    def sentence(self, claim: Claim, blocks: Sequence[Block], day: int, words: Words) -> str:
        first = min(block.day for block in blocks)
        if claim.days and first < day:
            return (
                f"the patient would still be in hospital on {words.day(day)} after an operation on "
                f"{words.day(first)}, so can't have a second"
            )
        return f"one patient would have two operations on {words.day(day)}"


def days_in_hospital(stays: Iterable[Stay]) -> int:
    """From the operation's day to the last in a bed, whether or not that unit's beds are counted."""
    return max((stay.after + stay.days for stay in stays if stay.days), default=1)
