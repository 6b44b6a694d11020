"""Each day of a stay takes a bed, in the units whose beds are counted."""

from collections.abc import Iterable, Sequence

from esp_ops.model.instance import Block, Case
from esp_ops.rules.kinds import Claim, Days, Resource
from esp_ops.rules.words import Words


class Beds(Resource):
    name = "beds"

    def claims(self, case: Case) -> Iterable[Claim]:
        counted = (stay for stay in case.stays if stay.unit in self.limits.beds)
        return [Claim(stay.unit, Days(stay.days, stay.after)) for stay in counted]

    def capacity(self, thing: str) -> Sequence[int]:
        return self.limits.beds[thing]

    def sentence(self, claim: Claim, blocks: Sequence[Block], day: int, words: Words) -> str:
        return f"{words.name(claim.thing)} has no bed free on {words.day(day)}"
