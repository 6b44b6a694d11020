"""A planner's answer: who is operated on, where, and when."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Booking:
    case: str
    block: str
    start: float
    """The tentative start, in minutes from the block's start."""


@dataclass(frozen=True, slots=True)
class Plan:
    """Bookings in running order. A case that is left out is postponed."""

    method: str
    bookings: tuple[Booking, ...]

    def by_block(self) -> dict[str, list[Booking]]:
        """Each used block's list, in running order."""
        lists: dict[str, list[Booking]] = {}
        for booking in self.bookings:
            lists.setdefault(booking.block, []).append(booking)
        return lists
