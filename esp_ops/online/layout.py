"""Lays an instance and a plan out as the arrays that the kernels run on."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import count
from typing import Any

import numpy as np

from esp_ops.model.errors import InputError
from esp_ops.model.instance import Block, Case, Emergency, Instance, Position
from esp_ops.model.plan import Booking
from esp_ops.online.state import CASE, DAY, MOVE, NOBODY, ROOM, STAY, Floats, Records, Week

_UNLIMITED = 2**40
_CAPABILITY_BITS = 63


def _records(dtype: np.dtype[np.void], size: int, **columns: Any) -> Records:
    records = np.zeros(size, dtype)
    for name, column in columns.items():
        records[name] = column
    return records


def unlisted(mu: Floats, sigma: Floats) -> Records:
    """Records for cases that are on no list, and bound by no rule."""
    return _records(
        CASE,
        len(mu),
        mu=mu,
        sigma=sigma,
        mean=np.exp(mu + sigma**2 / 2),
        latest=math.inf,
        position=Position.ANY,
        **dict.fromkeys(("room", "booked_room", "follower"), NOBODY),
    )


class Layout:
    """One instance's rooms, and the numbers that stand for its names."""

    def __init__(self, instance: Instance, emergencies: Sequence[Emergency] = ()) -> None:
        self.instance = instance
        self.blocks = sorted(instance.blocks, key=lambda block: (block.day, block.opens))
        self.room_of = {block.id: r for r, block in enumerate(self.blocks)}
        self._number: dict[str, int] = defaultdict(count(1).__next__, {"": 0})
        self._emergencies = {emergency.id: emergency for emergency in emergencies}
        self._suits: dict[str, list[int]] = {}
        needed = sorted({need for emergency in emergencies for need in emergency.needs})
        if len(needed) > _CAPABILITY_BITS:
            raise InputError(f"the emergencies need more than {_CAPABILITY_BITS} different capabilities")
        self._bit = {need: 1 << place for place, need in enumerate(needed)}
        self._rooms = self._empty_rooms()

    def electives_first(self, bookings: Iterable[Booking]) -> list[Booking]:
        return sorted(bookings, key=lambda booking: booking.case in self._emergencies)

    def week(self, bookings: Sequence[Booking]) -> Week:
        """The week before it begins, with a case for each booking. Bookings of emergencies come last."""
        for booking in bookings:
            if booking.case not in self.instance.case_by_id and booking.case not in self._emergencies:
                raise InputError(f"{booking.case} is neither a case nor an emergency")
            if booking.block not in self.room_of:
                raise InputError(f"case {booking.case} is in {booking.block}, which is no block")
        electives = [self.instance.case_by_id[b.case] for b in bookings if b.case not in self._emergencies]
        emergencies = [self._emergencies[b.case] for b in bookings if b.case in self._emergencies]
        cases = np.empty(len(bookings), CASE)
        cases[: len(electives)], cases[len(electives) :] = (
            self._electives(electives),
            self.emergencies(emergencies),
        )
        rooms = self._rooms.copy()
        cases["room"] = cases["booked_room"] = [self.room_of[booking.block] for booking in bookings]
        cases["tentative"] = rooms["opens"][cases["room"]] + [booking.start for booking in bookings]
        list_surgeon = rooms["surgeon"][cases["room"]] * cases["elective"]
        cases["surgeon"] = np.where(list_surgeon, list_surgeon, cases["surgeon"])
        link(rooms, cases, range(len(cases)))
        suits = np.zeros((len(electives), len(rooms)), bool)
        for row, case in zip(suits, electives, strict=True):
            row[self._suitable(case)] = True
        days = self.instance.days
        day_costs = np.array([case.day_costs[:days] for case in electives], float).reshape(
            len(electives), days
        )
        stays, beds = self._beds(electives, rooms["day"][cases["room"]].tolist())
        moves = np.zeros(len(electives) * days, MOVE)
        return Week(rooms, cases, self._today(), suits, day_costs, stays, beds, moves)

    def emergencies(self, emergencies: Sequence[Emergency]) -> Records:
        records = self._operations(emergencies)
        records["latest"] = [math.inf if e.latest_start is None else e.latest_start for e in emergencies]
        records["needs"] = [self._bits(emergency.needs) for emergency in emergencies]
        records["pinned"] = True
        return records

    def _operations(self, cases: Sequence[Case | Emergency]) -> Records:
        records = unlisted(
            np.array([case.duration.mu for case in cases], float),
            np.array([case.duration.sigma for case in cases], float),
        )
        records["surgeon"] = records["own_surgeon"] = [self._number[case.surgeon] for case in cases]
        records["patient"] = [self._number[case.patient] for case in cases]
        return records

    def _electives(self, cases: Sequence[Case]) -> Records:
        records = self._operations(cases)
        records["elective"] = True
        for name in ("postpone_cost", "position", "protected"):
            records[name] = [getattr(case, name) for case in cases]
        records["pinned"] = [case.pin is not None for case in cases]
        records["end_stay"] = np.cumsum([len(case.stays) for case in cases])
        records["first_stay"][1:] = records["end_stay"][:-1]
        return records

    def _bits(self, capabilities: frozenset[str]) -> int:
        return sum(self._bit.get(capability, 0) for capability in capabilities)

    def _empty_rooms(self) -> Records:
        blocks = self.blocks
        opens = [block.opens for block in blocks]
        return _records(
            ROOM,
            len(blocks),
            opens=opens,
            finish=opens,
            closes=[block.opens + block.minutes for block in blocks],
            day=[block.day for block in blocks],
            head=NOBODY,
            last=NOBODY,
            capabilities=[self._bits(block.capabilities) for block in blocks],
            surgeon=[self._number[block.surgeon] for block in blocks],
            site=_sites(blocks),
            max_cases=[_UNLIMITED if block.max_cases is None else block.max_cases for block in blocks],
            emergency_only=[block.emergency_only for block in blocks],
        )

    def _suitable(self, case: Case) -> list[int]:
        if case.id not in self._suits:
            self._suits[case.id] = [
                r
                for r, block in enumerate(self.blocks)
                if block.specialty == case.specialty
                and not block.emergency_only
                and (not case.surgeon or block.surgeon in ("", case.surgeon))
                and case.needs <= block.capabilities
                and block.id not in case.barred_blocks
            ]
        return self._suits[case.id]

    def _beds(self, cases: Sequence[Case], days: Sequence[int]) -> tuple[Records, Records]:
        """The cases' stays, and the beds that they leave free. The last row stands for unlimited units."""
        limits = self.instance.rules.beds
        row_of = {unit: row for row, unit in enumerate(limits)}
        beds = np.full((len(limits) + 1, max(map(len, limits.values()), default=0)), _UNLIMITED)
        for row, free in zip(beds, limits.values(), strict=False):
            row[: len(free)] = free
        stays = []
        for case, day in zip(cases, days, strict=False):
            for stay in case.stays:
                unit = row_of.get(stay.unit, len(limits))
                beds[unit, day + stay.after : day + stay.after + stay.days] -= 1
                stays.append((unit, stay.after, stay.days))
        return np.array(stays, STAY), beds

    def _today(self) -> Records:
        costs = self.instance.costs
        prices = {
            f"{part}_cost": getattr(costs, part) for part in ("overtime", "waiting", "idle", "migration")
        }
        return _records(DAY, 1, now=-math.inf, turnover=self.instance.rules.turnover, **prices)


def link(rooms: Records, cases: Records, order: Sequence[int]) -> None:
    """Makes each room's list afresh, from the cases in `order`."""
    heads, followers, room_of = [NOBODY] * len(rooms), [NOBODY] * len(cases), cases["room"].tolist()
    for index in reversed(order):
        followers[index], heads[room_of[index]] = heads[room_of[index]], index
    rooms["head"], cases["follower"] = heads, followers


def _sites(blocks: Sequence[Block]) -> list[int]:
    """A number shared by the blocks that follow each other in one room on one day; 0 for the others."""
    sites = [0] * len(blocks)
    latest: dict[tuple[int, str], int] = {}
    for r, block in enumerate(blocks):
        before = latest.get((block.day, block.room))
        if block.room and before is not None and blocks[before].ends <= block.begins:
            sites[r] = sites[before] = sites[before] or r
        latest[block.day, block.room] = r
    return sites
