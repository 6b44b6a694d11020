"""Each day of a stay takes a bed, before the operation or after it, in the units whose beds are counted."""

from collections.abc import Iterable, Iterator, Sequence

from esp_ops.model.instance import Block, Case, Stay
from esp_ops.rules.kinds import Claim, Days, Resource
from esp_ops.rules.words import Words


class Beds(Resource):
    name = "beds"

    def claims(self, case: Case) -> Iterable[Claim]:
        return [Claim(unit, days) for unit, days in self._counted(case.stays)]

    def nights(self, stays: Iterable[Stay], operation_day: int) -> Iterator[tuple[str, int]]:
        """The unit and day of each bed that these stays take."""
        return ((unit, day) for unit, days in self._counted(stays) for day in days.following(operation_day))

    def capacity(self, thing: str) -> Sequence[int]:
        return self.limits.beds[thing]

    @property
    def first_day(self) -> int:
        return self.limits.beds_from

    def sentence(self, claim: Claim, blocks: Sequence[Block], day: int, words: Words) -> str:
        in_use, index = self.limits.beds_in_use.get(claim.thing, ()), day - self.first_day
        beds = self.capacity(claim.thing)[index] + sum(in_use[index : index + 1])
        unit, when = words.name(claim.thing), words.day(day)
        return f"{unit} is full on {when} ({beds} of {beds})" if beds else f"{unit} has no beds on {when}"

    def _counted(self, stays: Iterable[Stay]) -> list[tuple[str, Days]]:
        return [(stay.unit, Days(stay.days, stay.after)) for stay in stays if stay.unit in self.limits.beds]
