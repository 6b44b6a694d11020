"""Lays an instance and a plan out as the arrays that the kernels run on."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from esp_ops.model.durations import Duration
from esp_ops.model.errors import InputError
from esp_ops.model.instance import Block, Case, Emergency, Instance, Position
from esp_ops.model.plan import Booking
from esp_ops.online.reassign import take_all
from esp_ops.online.state import CASE, DAY, DUTY, MOST_HELD, MOVE, NOBODY, ROOM, Floats, Records, WeekState
from esp_ops.rules.book import Rulebook
from esp_ops.rules.stock import stock_of
from esp_ops.rules.teams import admits, team_of

_NEEDS_BITS = 63
_PLENTY = np.iinfo(np.int8).max
"""More of a thing than this counts as this many."""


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
        arrives=-math.inf,
        earliest=-math.inf,
        position=Position.ANY,
        **dict.fromkeys(("room", "booked_room", "follower", "specialty", "team", "team_room"), NOBODY),
    )


class Layout:
    """One instance's rooms, and the numbers that stand for its names."""

    def __init__(self, instance: Instance, emergencies: Sequence[Emergency] = ()) -> None:
        self.instance = instance
        self.blocks = sorted(instance.blocks, key=lambda block: (block.day, block.opens))
        self.room_of = {block.id: r for r, block in enumerate(self.blocks)}
        self._rulebook = Rulebook(instance.rules)
        self._number: dict[Hashable, int] = defaultdict(count().__next__)
        self._emergencies = {emergency.id: emergency for emergency in emergencies}
        # Each set of rooms to which some emergency is limited is a bit, which just those rooms have.
        self._everywhere = frozenset(range(len(self.blocks)))
        self._rooms_for = {emergency.id: self._suitable_rooms(emergency) for emergency in emergencies}
        self._rooms_by_specialty = [
            self._suitable_rooms(Emergency("", Duration(0, 0), specialty=name))
            for name in instance.emergencies.arrivals.specialties
        ]
        self._has_teams = bool(self._rooms_by_specialty) or any(e.specialty or e.team for e in emergencies)
        sets = dict.fromkeys([*self._rooms_for.values(), *self._rooms_by_specialty])
        limited = [rooms for rooms in sets if rooms != self._everywhere]
        if len(limited) > _NEEDS_BITS:
            raise InputError(f"the emergencies need more than {_NEEDS_BITS} different sets of capabilities")
        self._bit = {rooms: 1 << place for place, rooms in enumerate(limited)}
        self._rooms = self._empty_rooms()

    def electives_first(self, bookings: Iterable[Booking]) -> list[Booking]:
        return sorted(bookings, key=lambda booking: booking.case in self._emergencies)

    def week(self, bookings: Sequence[Booking]) -> WeekState:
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
        link(rooms, cases, range(len(cases)))
        suits = self._rulebook.suits(electives, self.blocks)
        days = self.instance.days
        day_costs = np.array([case.day_costs[:days] for case in electives], float).reshape(
            len(electives), days
        )
        stock = stock_of(self.instance, electives, self.blocks)
        moves = np.zeros(len(electives) * days, MOVE)
        week = WeekState(rooms, cases, self._today(), suits, day_costs, stock, moves, self._duties())
        take_all(week)
        return week

    def emergencies(self, emergencies: Sequence[Emergency]) -> Records:
        records = self._operations(emergencies)
        records["latest"] = [math.inf if e.latest_start is None else e.latest_start for e in emergencies]
        records["needs"] = [
            self._bit.get(self._rooms_for.get(e.id, self._everywhere), 0) for e in emergencies
        ]
        records["pinned"] = True
        records["earliest"] = [-math.inf if e.earliest is None else e.earliest for e in emergencies]
        records["teamless"] = [e.teamless for e in emergencies]
        for record, emergency in zip(records, emergencies, strict=True):
            record["specialty"] = self._specialty(emergency.specialty)
            if emergency.surgeon:
                record["team"] = self._number[team_of(emergency.surgeon)]
            if emergency.team in self.room_of:
                record["team_room"] = self.room_of[emergency.team]
                if not emergency.surgeon:
                    team = self._team(self.blocks[record["team_room"]])
                    record["team"] = self._number[team]
                    self._hold(record, self._rulebook.in_theatre(emergency) | {team: 1})
        return records

    def give_specialties(self, records: Records, drawn: NDArray[np.int64]) -> None:
        """`drawn` has each emergency's index among the specialties of `Arrivals`, or NOBODY."""
        names = self.instance.emergencies.arrivals.specialties
        records["specialty"] = np.array([*map(self._specialty, names), NOBODY])[drawn]
        bits = [self._bit.get(rooms, 0) for rooms in self._rooms_by_specialty]
        records["needs"] = np.array([*bits, 0])[drawn]

    def surgeons(self) -> dict[int, str]:
        """The surgeon that each team's number stands for, where it has one."""
        names = [
            *(b.surgeon for b in self.blocks),
            *(d.surgeon for d in self.instance.emergencies.rota.on_call),
        ]
        return {self._number[team_of(name)]: name for name in names if name}

    def _specialty(self, name: str) -> int:
        return self._number["specialty", name] if name else NOBODY

    def _team(self, block: Block) -> Hashable:
        return team_of(block.surgeon, block.part_of or block.id)

    def _duties(self) -> Records:
        duties = self.instance.emergencies.rota.on_call
        return _records(
            DUTY,
            len(duties),
            start=[duty.start for duty in duties],
            end=[duty.end for duty in duties],
            specialty=[self._specialty(duty.specialty) for duty in duties],
            team=[self._number[team_of(duty.surgeon)] for duty in duties],
        )

    def _operations(self, cases: Sequence[Case | Emergency]) -> Records:
        records = unlisted(
            np.array([case.duration.mu for case in cases], float),
            np.array([case.duration.sigma for case in cases], float),
        )
        for record, case in zip(records, cases, strict=True):
            held = self._rulebook.in_theatre(case)
            if len(held) > (most := MOST_HELD - max(self._rooms["holds"].max(initial=0), self._has_teams)):
                raise InputError(f"case {case.id} needs more than {most} people and shared things at once")
            self._hold(record, held)
        records["own_holds"] = records["holds"]
        return records

    def _electives(self, cases: Sequence[Case]) -> Records:
        records = self._operations(cases)
        records["elective"] = True
        for name in ("postpone_cost", "position", "protection"):
            records[name] = [getattr(case, name) for case in cases]
        records["pinned"] = [case.pin is not None for case in cases]
        return records

    def _hold(self, record: Any, held: dict[Hashable, int]) -> None:
        if held:
            record["holds"] = len(held)
            record["held"][: len(held)] = [self._number[thing] for thing in held]
            record["units"][: len(held)] = [min(units, _PLENTY) for units in held.values()]

    def _suitable_rooms(self, emergency: Emergency) -> frozenset[int]:
        suits = self._rulebook.suitable_for(emergency, self.blocks)
        rota = self.instance.emergencies.rota
        return frozenset(
            r
            for r, block in enumerate(self.blocks)
            if suits[r] and emergency.block in ("", block.id) and admits(rota, emergency.specialty, block)
        )

    def _empty_rooms(self) -> Records:
        blocks = self.blocks
        opens = [block.opens for block in blocks]
        rooms = _records(
            ROOM,
            len(blocks),
            opens=opens,
            finish=opens,
            closes=[block.opens + block.minutes for block in blocks],
            shuts=[b.opens + b.minutes + (b.leeway or 0) if b.firm else math.inf for b in blocks],
            day=[block.day for block in blocks],
            head=NOBODY,
            last=NOBODY,
            team=NOBODY,
            specialty=[self._specialty(block.specialty) for block in blocks],
            capabilities=[
                sum(bit for able, bit in self._bit.items() if r in able) for r in range(len(blocks))
            ],
            site=_sites(blocks),
            emergency_only=[block.emergency_only for block in blocks],
        )
        for room, block in zip(rooms, blocks, strict=True):
            held = self._rulebook.in_theatre(None, block)
            if self._has_teams and block.id not in self.instance.emergencies.rota.short_handed:
                room["team"] = self._number[self._team(block)]
                held |= {self._team(block): 1}
            self._hold(room, held)
        return rooms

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
