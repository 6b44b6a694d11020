"""The lists of a week or two, laid out for an edit: arrange them, see what the rules say, and write them."""

import datetime as dt
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, replace

from esp_ops.model.errors import InputError
from esp_ops.model.instance import Case
from esp_ops.model.schedule import LIVE, Entry, minutes_after, monday_of
from esp_ops.rules.overrun import Overrun
from esp_ops.rules.positions import Positions
from esp_ops.rules.tally import Conflict, conflicts
from esp_ops.schedule.calendar import DAY
from esp_ops.schedule.commitments import weakest
from esp_ops.schedule.horizon import Horizon
from esp_ops.schedule.hospital import Hospital
from esp_ops.schedule.lineup import as_problem, entry_of, lineup
from esp_ops.schedule.retiming import Line, put_back_by, retime, standing_lines
from esp_ops.store import transitions
from esp_ops.store.audit import Actor
from esp_ops.store.database import Transaction

Lists = dict[str, list[Line]]
"""Each block's lines in running order, by block key."""
Arrange = Callable[[Lists], Collection[str]]
"""Changes the lists in place, and returns the keys of those that are to be timed again."""


class Refused(InputError):
    """The edit would break a rule."""


@dataclass(frozen=True)
class Arrangement:
    lists: Lists
    """Those that the edit changes, with their new times."""
    bumped: dict[str, Conflict]
    """Who would have to make way, and for what."""


class Board:
    """`named` are the cases that the edit is about. No emergency moves, unless it is `yielding`."""

    def __init__(
        self,
        hospital: Hospital,
        now: dt.datetime,
        days: Iterable[dt.date],
        named: Collection[str],
        yielding: Collection[str] = (),
    ) -> None:
        # A cancelled case rests from the jobs' bookings, but not from the coordinator's.
        hospital = hospital.at(now).with_cases(
            replace(c, resumes_on=None) if c.id in named else c for c in hospital.cases
        )
        mondays = sorted(set(map(monday_of, days)))
        blocks = {b.key: b for day in mondays for b in hospital.dated_blocks(day - DAY, day + 7 * DAY)}

        def is_own(entry: Entry) -> bool:
            if entry.case.case_id in (*named, *yielding):
                return True
            if entry.case.kind == "emergency" or entry.block.day < mondays[0] - DAY:
                return False
            block = hospital.block_of(entry)
            return (
                block.key in blocks
                if block
                else entry.status == "booked" and hospital.running.is_still_to_do(entry, now)
            )

        own = [entry for entry in hospital.entries if entry.status in LIVE and is_own(entry)]
        self.horizon = Horizon(hospital, mondays[0] - DAY, list(blocks.values()), own)
        self.clock = self.horizon.offset(now)
        self._named, self._around = set(named), standing_lines(self.horizon.instance(()))
        self.lists: Lists = {key: [] for key in sorted(blocks, key=lambda key: blocks[key].start)}
        listed = (entry for entry in own if entry.status != "to-confirm" or entry.case.case_id in named)
        for line in lineup(self.horizon, listed, now, waiting=named):
            self.lists[line.block.id].append(line)

    def find(self, case_id: str, lists: Lists | None = None) -> tuple[str, int] | None:
        """The key of the case's list, and its place there."""
        places = (
            (key, index)
            for key, lines in (lists or self.lists).items()
            for index, line in enumerate(lines)
            if line.case.id == case_id
        )
        return next(places, None)

    def case_in(self, case_id: str, key: str) -> Case:
        """The case as it would be on that list. A colleague who takes it stays with its old block."""
        hospital, was = self.horizon.hospital, self.horizon.own.get(case_id)
        stays = was is not None and hospital.as_it_stands(was).block.whole == self.horizon.blocks[key].whole
        return self.horizon.case(hospital.case_by_id[case_id], covered=stays)

    def fits(self, lines: list[Line], index: int, newcomer: Line) -> bool:
        """Whether the list can take the newcomer at that place, and put nobody back."""
        before, after = (
            retime(listed, self.horizon.limits, around=self._around, now=self.clock)
            for listed in (lines, [*lines[:index], newcomer, *lines[index:]])
        )
        del after[index]
        return [line.time for line in before] == [line.time for line in after]

    def arranged(self, arrange: Arrange, *, may_bump: bool = False, may_overrun: bool = False) -> Arrangement:
        """What the edit comes to. Raises `Refused` if it breaks a rule, and nobody can or may make way."""
        bumped: dict[str, Conflict] = {}
        while True:
            lists = {key: [x for x in lines if x.case.id not in bumped] for key, lines in self.lists.items()}
            edited = arrange(lists)
            changed = self._retimed(lists, edited)
            lines = [line for listed in (lists | changed).values() for line in listed]
            found = conflicts(*as_problem(self.horizon, lines), self.horizon.words)
            found = [
                c for c in found if self._is_new(c, changed) and not (may_overrun and c.rule == Overrun.name)
            ]
            if not found:
                self._spare_pins(changed)
                return Arrangement(changed, bumped)
            # A list may overrun only because of another conflict, so that comes last.
            conflict = min(found, key=lambda c: (c.rule == Overrun.name, len(c.cases)))
            loser = weakest(self.horizon, conflict, (x for x in lines if x.case.id not in self._named))
            if loser is None or not may_bump or conflict.rule == Positions.name:
                raise Refused(conflict.cause)
            if self._is_pinned(loser.case.id):
                pins = ", ".join(filter(self._is_pinned, conflict.cases))
                raise Refused(f"{conflict.cause}. It conflicts with the pin on {pins}")
            bumped[loser.case.id] = conflict

    def write(
        self, tx: Transaction, actor: Actor, made: Arrangement, reason: str, knock_on: str
    ) -> list[Entry]:
        """Stores the arrangement. Returns the named cases' bookings, and those that have a new time."""
        for case_id, conflict in made.bumped.items():
            why = f"Bumped for a case that the coordinator moved in: {conflict.cause}"
            transitions.cancel(tx, actor, case_id, why, non_clinical=True)
        written = []
        for key, lines in made.lists.items():
            entries = [entry_of(self.horizon, line, 0, knock_on) for line in lines if not line.begun]
            entries = [replace(e, reason=reason) if e.case.case_id in self._named else e for e in entries]
            for entry in self._ranked(key, entries, made):
                transitions.book(tx, actor, entry)
                was = self.horizon.own.get(entry.case.case_id)
                if entry.case.case_id in self._named or (was and was.start != entry.start):
                    written.append(entry)
        self._shorten_neighbours(tx, actor, made)
        return written

    def _retimed(self, lists: Lists, edited: Collection[str]) -> Lists:
        """The edited lists, and any later one that they put back."""
        first = min(self.horizon.blocks[key].start for key in edited)
        days = {self.horizon.blocks[key].day + n * DAY for key in edited for n in (-1, 0, 1)}
        lines = [
            line if key in edited or self.horizon.blocks[key].start >= first else replace(line, fixed=True)
            for key in sorted(lists, key=lambda key: (self.horizon.blocks[key].start, key not in edited))
            if self.horizon.blocks[key].day in days
            for line in lists[key]
        ]
        timed = retime(lines, self.horizon.limits, around=self._around, now=self.clock)
        changed = {*edited, *put_back_by(timed, edited)}
        return {key: [line for line in timed if line.block.id == key] for key in lists if key in changed}

    def _is_new(self, conflict: Conflict, changed: Lists) -> bool:
        """An edit isn't refused for what was wrong before it, unless it makes that worse."""
        for key, lines in changed.items():
            ids, before = {line.case.id for line in lines}, {line.case.id for line in self.lists[key]}
            if conflict.rule == Overrun.name and ids.issuperset(conflict.cases):
                return not ids <= before or self._finish(lines) > self._finish(self.lists[key]) + 1
            concerned = self._named & ids if conflict.rule == Positions.name else ids - before
            if concerned.intersection(conflict.cases):
                return True
        return False

    def _finish(self, lines: list[Line]) -> float:
        instance, plan = as_problem(self.horizon, lines)
        return Overrun(instance.rules).used([(instance.case_by_id[b.case], b.start) for b in plan.bookings])

    def _is_pinned(self, case_id: str) -> bool:
        listed = self.horizon.hospital.case_by_id.get(case_id)
        return listed is not None and listed.pinned and case_id not in self._named

    def _spare_pins(self, changed: Lists) -> None:
        for key, lines in changed.items():
            # A pin that its block's new hours have overtaken can't keep its time, edit or no edit.
            anyway = retime(self.lists[key], self.horizon.limits, around=self._around, now=self.clock)
            times = {line.case.id: line.time for line in anyway}
            for line in lines:
                if self._is_pinned(line.case.id) and line.time != times[line.case.id]:
                    raise Refused(f"it conflicts with the pin on {line.case.id}, which would need a new time")

    def _ranked(self, key: str, entries: list[Entry], made: Arrangement) -> list[Entry]:
        """The bookings to come on a list, with the emergencies among them, numbered in running order."""
        hospital, block = self.horizon.hospital, self.horizon.blocks[key]
        placed = {entry.case.case_id for entry in entries} | self._named | made.bumped.keys()
        begun = {line.case.id for line in made.lists[key] if line.begun}
        first_rank, now = 0, minutes_after(block.start, self.clock - self.horizon.offset(block.start))
        for entry in hospital.entries:
            if entry.status in LIVE and entry.block.day == block.day and hospital.block_of(entry) == block:
                if entry.case.case_id in placed:
                    continue
                if entry.case.case_id in begun or entry.status in ("started", "done") or entry.start < now:
                    first_rank = max(first_rank, entry.rank + 1)
                else:
                    entries = [*entries, entry]
        in_order = sorted(entries, key=lambda entry: entry.start)
        return [replace(entry, rank=rank) for rank, entry in enumerate(in_order, first_rank)]

    def _shorten_neighbours(self, tx: Transaction, actor: Actor, made: Arrangement) -> None:
        """The new times rest on today's estimates, so no booking that day may keep an older, longer one."""
        days = {self.horizon.blocks[key].day + n * DAY for key in made.lists for n in (-1, 0, 1)}
        for key, lines in self.lists.items():
            for line in lines if key not in made.lists and self.horizon.blocks[key].day in days else ():
                entry = self.horizon.own[line.case.id]
                stays = line.case.id not in (*self._named, *made.bumped)
                if stays and not line.begun and line.minutes < entry.minutes - 1:
                    end = minutes_after(entry.start, line.minutes)
                    transitions.book(tx, actor, replace(entry, minutes=line.minutes, expected_end=end))
