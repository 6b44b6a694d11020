"""Movable equipment, of which the hospital has so many. A case names it among its needs."""

from collections.abc import Iterable, Sequence

from esp_ops.model.instance import Block, Case
from esp_ops.rules.kinds import Claim, Resource
from esp_ops.rules.words import Words, listing


class Equipment(Resource):
    """Like a surgeon, it goes to any room, and stays there for the whole of a block that needs it."""

    name = "equipment"
    serves_whole_list = True

    def claims(self, case: Case) -> Iterable[Claim]:
        return [Claim(need) for need in sorted(case.needs) if need in self.limits.equipment]

    def capacity(self, thing: str) -> int:
        return self.limits.equipment[thing]

    def supplies(self) -> Iterable[str]:
        return [thing for thing, count in self.limits.equipment.items() if count]

    def label(self, thing: str, words: Words) -> str:
        return f"the {words.name(thing)}"

    def sentence(self, claim: Claim, blocks: Sequence[Block], day: int, words: Words) -> str:
        thing, where = self.label(claim.thing, words), listing([words.block(block) for block in blocks])
        if count := self.capacity(claim.thing):
            return f"{thing} would be needed in {where} at once, and the hospital has only {count}"
        return f"{thing} would be needed in {where}, and the hospital has none"
