"""Finds the surgeon for each of a day's emergencies, which may depend on when it starts."""

import math
from bisect import bisect_right
from dataclasses import replace
from itertools import groupby

from esp_ops.model.instance import Emergency
from esp_ops.model.schedule import Team
from esp_ops.schedule.calendar import DAY
from esp_ops.schedule.horizon import Horizon

NOBODY = Team(source="none")


class Cover:
    """Who could operate on one emergency at each time of the day: its own surgeon, or the one on call.

    Where neither can, the policy looks among the lists of its specialty. One time is chosen at first, and
    `settle` moves it on until the emergency starts while its surgeon is there.
    """

    def __init__(self, horizon: Horizon, emergency: Emergency, opens: float, closes: float) -> None:
        """Rooms are open from minute `opens` to `closes`."""
        self._horizon, self._emergency, self._opens = horizon, emergency, opens
        self._specialty = emergency.specialty or self._specialty_of(emergency.surgeon)
        self._duties = [
            duty
            for duty in horizon.rota.on_call
            if duty.specialty == self._specialty and duty.surgeon != emergency.second_surgeon
        ]
        self._leave = {
            name: self._away(name) for name in {emergency.surgeon, *(duty.surgeon for duty in self._duties)}
        }
        changes = {time for duty in self._duties for time in (duty.start, duty.end)}
        for start, end in (span for spans in self._leave.values() for span in spans):
            changes |= {math.floor(start - emergency.duration.mean) + 1, end}
        times = [opens, *sorted(time for time in changes if time > opens)]
        shifts = [(next(group), team) for team, group in groupby(times, key=self._team_at)]
        self._starts, self._teams = [start for start, _ in shifts], [team for _, team in shifts]
        self._has_list = any(
            block.day == horizon.first
            and horizon.hospital.specialty(block.specialty) == self._specialty
            and block.key not in horizon.rota.short_handed
            for block in horizon.blocks.values()
        )
        self._shift, self._hurried = 0, False
        limit = min(closes, math.inf if emergency.latest_start is None else emergency.latest_start)
        if self._teams[0] is None and not self._has_list and len(shifts) > 1 and self._starts[1] < limit:
            self._shift = 1  # A surgeon who comes in time is worth waiting for.

    def emergency(self) -> Emergency:
        """As the policy is to see it."""
        team, given = self._teams[self._shift], self._emergency
        earliest, latest = given.earliest, given.latest_start
        if self._shift:
            earliest = max(self._starts[self._shift], earliest or -math.inf)
        if self._hurried:
            latest = min(self._starts[self._shift + 1] - 1, math.inf if latest is None else latest)
        surgeon = team.surgeon if team else ""
        return replace(
            given, specialty=self._specialty, surgeon=surgeon, earliest=earliest, latest_start=latest
        )

    def settle(self, start: float) -> bool:
        """Whether the choice holds for a start at this minute. If not, the next one has been made."""
        shift = max(bisect_right(self._starts, start) - 1, self._shift)
        if shift == self._shift:
            return True
        is_last_chance = self._teams[shift] is None and self._teams[self._shift] and not self._has_list
        if is_last_chance and not self._hurried:
            self._hurried = True
        else:
            self._shift, self._hurried = shift, False
        return False

    def team(self, block_key: str) -> Team | None:
        """`block_key` is the block whose team the policy gave it, if any. None if it needs no team."""
        if chosen := self._teams[self._shift]:
            return chosen
        if block_key:
            return Team(source="block", surgeon=self._horizon.blocks[block_key].surgeon, block=block_key)
        return NOBODY if self._emergency.specialty or self._emergency.surgeon else None

    def may_have_team_of(self, block_key: str, start: float) -> bool:
        """Whether that block is of its specialty, and has its surgeon for an operation at this minute."""
        horizon, block = self._horizon, self._horizon.blocks.get(block_key)
        if block is None or block_key in horizon.rota.short_handed:
            return False
        is_its_own = horizon.hospital.specialty(block.specialty) == self._specialty
        return is_its_own and not self.is_away(block.surgeon, start)

    def is_away(self, surgeon: str, start: float) -> bool:
        """Whether the surgeon's leave touches an operation that starts at this minute."""
        spans = self._leave[surgeon] if surgeon in self._leave else self._away(surgeon)
        return any(begins < start + self._emergency.duration.mean and start < ends for begins, ends in spans)

    def _team_at(self, time: float) -> Team | None:
        if self._emergency.surgeon and not self.is_away(self._emergency.surgeon, time):
            return Team(source="named", surgeon=self._emergency.surgeon)
        on_call = (duty.surgeon for duty in self._duties if duty.start <= time < duty.end)
        return next((Team(source="on-call", surgeon=s) for s in on_call if not self.is_away(s, time)), None)

    def _away(self, surgeon: str) -> list[tuple[float, float]]:
        horizon = self._horizon
        spans = horizon.hospital.away(surgeon, horizon.first, horizon.first + DAY) if surgeon else ()
        return [(horizon.offset(start), horizon.offset(end)) for start, end in spans]

    def _specialty_of(self, surgeon: str) -> str:
        """For an emergency that names only a surgeon who is away: theirs, if they have just one."""
        hospital = self._horizon.hospital
        if not (surgeon and self._away(surgeon)):
            return ""
        posts = {(block.surgeon, block.specialty) for block in hospital.blocks if not block.emergency_only}
        posts |= {(duty.surgeon, duty.specialty) for duty in hospital.on_call}
        names = {hospital.specialty(name) for holder, name in posts if hospital.surgeon(holder) == surgeon}
        return names.pop() if len(names) == 1 else ""
