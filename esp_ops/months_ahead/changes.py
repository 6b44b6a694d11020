"""A change that someone wants to try, in their words and in the simulation's."""

import datetime as dt
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from esp_ops.model.dates import plain_date
from esp_ops.model.errors import InputError
from esp_ops.model.records import ClosureRecord, fold
from esp_ops.months_ahead.situation import Situation, Variation

_MOST_BLOCKS, _MOST_BEDS, _MOST_PERCENT = 500, 10_000, 400


@dataclass(frozen=True, kw_only=True)
class WhatIf:
    """Everything in it is tried together."""

    blocks: Mapping[str, float] = field(default_factory=dict)
    """By specialty: further blocks a week, of its usual length. A negative number takes some away."""
    closures: Sequence[tuple[str, dt.date, dt.date]] = ()
    """Each is a room, or "" for all, with its first and last day."""
    beds: Mapping[str, int] = field(default_factory=dict)
    """By unit of `rules.beds`: further beds, or fewer."""
    referrals: Mapping[str, float] = field(default_factory=dict)
    """By specialty, or "" for all the others: percent more referrals, or fewer."""

    def __bool__(self) -> bool:
        return bool(self.blocks or self.closures or self.beds or self.referrals)


def understood(change: WhatIf, situation: Situation) -> tuple[Variation, str]:
    """The change, and a phrase for it. Raises for one that names nothing or can't be made."""
    names, phrases = situation.specialties, []
    blocks, beds = {}, {}
    for name, more in change.blocks.items():
        index = _among(name, names, "specialty")
        _within(more, -situation.blocks[index] - 0.05, _MOST_BLOCKS, f"blocks a week for {names[index]}")
        blocks[index] = more if situation.blocks[index] else max(more, 0)
        phrases.append(f"{_more(more, 'block')} a week for {names[index]}")

    units = situation.hospital.settings.rules.beds
    if change.beds and not units:
        raise InputError("no beds are counted, so none limit the outlook. Set them in rules.beds first.")
    for name, more in change.beds.items():
        unit = list(units)[_among(name, list(units), "unit in rules.beds")]
        has = units[unit]
        _within(more, -(max(has) if isinstance(has, list) else has), _MOST_BEDS, f"beds in {unit}")
        beds[fold(unit)] = more
        phrases.append(f"{_more(more, 'bed')} in {unit}")

    referrals: dict[int, float] = {}
    for name, percent in sorted(change.referrals.items()):
        _within(percent, -100, _MOST_PERCENT, "percent of referrals")
        chosen = [_among(name, names, "specialty")] if name else range(len(names))
        referrals |= dict.fromkeys(chosen, 1 + percent / 100)
        whose = f" to {names[chosen[0]]}" if name else " elsewhere" * (len(change.referrals) > 1)
        phrases.append(f"{abs(percent):g}% {'fewer' if percent < 0 else 'more'} referrals{whose}")

    rooms = sorted({block.room for block in situation.sessions.blocks if block.room})
    closures = []
    for name, first, last in change.closures:
        room = rooms[_among(name, rooms, "room with elective blocks")] if name else ""
        closures.append(ClosureRecord(room=room, date=first, until=last))
        days = (
            f"on {plain_date(first)}" if first == last else f"from {plain_date(first)} to {plain_date(last)}"
        )
        phrases.append(f"{room or 'every room'} closed {days}")
        if last < first:
            raise InputError(f"a closure can't run {days}: it ends before it begins")
        if not any(map(Variation(closures=(closures[-1],)).closes, situation.sessions.blocks)):
            raise InputError(
                f"with {phrases[-1]}, no elective block would be lost in the {situation.weeks} weeks "
                f"from {plain_date(situation.monday)}"
            )
    variation = Variation(blocks=blocks, closures=tuple(closures), beds=beds, referrals=referrals)
    return variation, "; ".join(phrases)


def _among(name: str, known: Sequence[str], what: str) -> int:
    folded = list(map(fold, known))
    if fold(name) not in folded:
        raise InputError(f"{name!r} is no {what}; choose from: {', '.join(known) or 'none'}")
    return folded.index(fold(name))


def _within(number: float, least: float, most: float, what: str) -> None:
    if not (math.isfinite(number) and least <= number <= most):
        raise InputError(f"the change in {what} must lie between {math.ceil(10 * least) / 10:g} and {most:,}")


def _more(number: float, thing: str) -> str:
    return f"{abs(number):g} {'fewer' if number < 0 else 'more'} {thing}{'s' * (abs(number) != 1)}"
