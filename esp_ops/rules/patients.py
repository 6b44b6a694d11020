"""A patient has one operation a day, and is in one room at a time."""

from collections.abc import Iterable, Sequence

from esp_ops.model.instance import Block, Case
from esp_ops.rules.kinds import Claim, Days, Resource
from esp_ops.rules.words import Words


class Patients(Resource):
    name = "patient-clash"

    def claims(self, case: Case) -> Iterable[Claim]:
        # The hours count too, since a night's block runs into the next day's.
        return [Claim(case.patient, Days(1)), Claim(case.patient)] if case.patient else ()

    def label(self, thing: str, words: Words) -> str:
        return "the patient"

    def sentence(self, claim: Claim, blocks: Sequence[Block], day: int, words: Words) -> str:
        return f"one patient would have two operations on {words.day(day)}"
