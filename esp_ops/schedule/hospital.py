"""All that a job knows of the hospital, read at one moment. From here on, planning touches no database."""

import datetime as dt
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeVar

from esp_ops.config.settings import Settings
from esp_ops.learning import emergencies as emergency_history
from esp_ops.learning import referrals as referral_history
from esp_ops.learning.durations import Estimator
from esp_ops.model.arrivals import Arrivals, Urgency
from esp_ops.model.durations import Estimate, Moments
from esp_ops.model.instance import Emergencies
from esp_ops.model.records import (
    BlockRecord,
    CaseRecord,
    ClosureRecord,
    HistoryRecord,
    LeaveRecord,
    OnCallRecord,
    fold,
)
from esp_ops.model.referrals import Departure, Referrals
from esp_ops.model.schedule import OPEN, BlockCover, DatedBlock, Entry, ListedCase
from esp_ops.model.spans import Span
from esp_ops.schedule.calendar import in_order
from esp_ops.schedule.referral_settings import as_configured
from esp_ops.schedule.running.blocks import RunningBlocks
from esp_ops.store import audit, bookings, calendar, cases, covers, history, referrals
from esp_ops.store.database import Transaction

_Operation = TypeVar("_Operation", CaseRecord, HistoryRecord)
_LONGEST_STAY = dt.timedelta(days=90)
_SHORTEST_TARGET = 28
"""Stands in for the target of a case that has a due date but no listing date, and is due soon."""


@dataclass(frozen=True, kw_only=True)
class Hospital:
    settings: Settings
    cases: Sequence[ListedCase]
    """Those that are waiting, booked or held."""
    blocks: Sequence[BlockRecord]
    entries: Sequence[Entry] = ()
    """Every open booking, and the ended ones that are recent enough to matter."""
    closures: Sequence[ClosureRecord] = ()
    leave: Sequence[LeaveRecord] = ()
    history: Sequence[HistoryRecord] = ()
    on_call: Sequence[OnCallRecord] = ()
    covers: Sequence[BlockCover] = ()
    now: dt.datetime | None = None
    """See `at`."""
    unlisted: Sequence[tuple[CaseRecord, dt.date]] = ()
    """Operations that took place on no list, such as at night, each with its day. They take beds too."""
    pools_emergencies: bool = False
    """Whether to keep room for them as the paper does: known each morning, and free to go anywhere."""
    inpatients: frozenset[str] = frozenset()
    """Cases whose patients are known to have come in already, though no live booking may show it."""
    closures_known: dt.datetime | None = None
    """A time by which all the closures had been heard of."""
    leave_known: dt.datetime | None = None
    departed: Sequence[Departure] = ()
    """The electives that have lately left the list, if they were read. Referrals are learned from both."""
    _spellings: dict[tuple[str, str], str] = field(default_factory=dict, init=False, repr=False)
    _moments: dict[dt.datetime, "Hospital"] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def read(cls, tx: Transaction, settings: Settings, day: dt.date, *, departed: bool = False) -> "Hospital":
        """What is needed to plan from `day` on; with `departed`, to learn `referrals` too."""
        since = day - _LONGEST_STAY
        older = bookings.entries(tx, last=since - dt.timedelta(days=1), statuses=OPEN)
        return cls(
            settings=settings,
            cases=cases.listed(tx, ("waiting", "booked", "held")),
            blocks=calendar.blocks(tx),
            entries=older + bookings.entries(tx, since),
            closures=calendar.closures(tx),
            leave=calendar.leave(tx),
            history=history.observations(tx),
            on_call=calendar.on_call(tx),
            covers=covers.from_day(tx, since),
            unlisted=history.unlisted_stays(tx, since, settings.zone) if settings.rules.beds else (),
            closures_known=audit.last_import(tx, "closures"),
            leave_known=audit.last_import(tx, "leave"),
            departed=referrals.departures(tx, settings.zone) if departed else (),
        )

    def at(self, now: dt.datetime | None) -> "Hospital":
        """The hospital at this moment. A case whose turn has come may have begun, and so keeps its room."""
        if now is None or now == self.now:
            return self
        if now not in self._moments:
            other = self._moments[now] = replace(self, now=now)
            vars(other).update(
                estimator=self.estimator, emergencies=self.emergencies, _spellings=self._spellings
            )
        return self._moments[now]

    def rebooked(self, tx: Transaction) -> "Hospital":
        """The hospital with its bookings as this transaction has left them."""
        since = min((entry.block.day for entry in self.entries), default=dt.date.max)
        fresh = {case.id: case for case in cases.listed(tx, ["booked"])}
        entries = {entry.id: entry for entry in bookings.entries(tx, statuses=OPEN)}
        known = {entry.id for entry in self.entries}
        entries |= {entry.id: entry for entry in bookings.entries(tx, since) if entry.id in known}
        listed = (replace(c, state="waiting") if c.state == "booked" else c for c in self.cases)
        return self.with_cases((fresh.get(case.id, case) for case in listed), list(entries.values()))

    def with_cases(self, listed: Iterable[ListedCase], entries: Sequence[Entry] | None = None) -> "Hospital":
        """The same cases in other states, and if given, with other bookings. Nothing is learned anew."""
        other = replace(self, cases=list(listed), entries=self.entries if entries is None else entries)
        vars(other).update(estimator=self.estimator, emergencies=self.emergencies)
        vars(other).update(_spellings=self._spellings, running=self.running)
        return other

    @cached_property
    def case_by_id(self) -> dict[str, ListedCase]:
        return {case.id: case for case in self.cases}

    def dated_blocks(self, first: dt.date, last: dt.date) -> list[DatedBlock]:
        """The blocks that begin on these days, as they run. One that is interrupted comes in its parts."""
        days = (first + dt.timedelta(days=n) for n in range((last - first).days + 1))
        return in_order(block for day in days for block in self.blocks_on(day).values())

    def blocks_on(self, day: dt.date) -> dict[str, DatedBlock]:
        """The blocks that begin on that day, by key."""
        return self.running.on(day)

    def block_of(self, entry: Entry) -> DatedBlock | None:
        """The entry's block as it now is, under whatever id. None if it no longer runs."""
        return self.running.block_of(entry)

    def as_it_stands(self, entry: Entry) -> Entry:
        """The booking in its block as that now is, with any colleague who takes it."""
        running, block = self.running, self.block_of(entry)
        if block is None:  # Whatever was begun there holds its people only until its list goes on elsewhere.
            later = (part.start for part in running.parts(entry) if part.start > entry.block.start)
            return replace(entry, block=replace(entry.block, end=min([entry.block.end, *later])))
        team = entry.team if entry.case.kind == "emergency" else running.stand_in(entry)
        return replace(entry, block=block, team=team)

    def away(self, surgeon: str, first: dt.date, last: dt.date) -> list[Span]:
        """The surgeon's leave, as far as it touches these days, earliest first."""
        return self.running.known.days_away(surgeon, first, last)

    @cached_property
    def running(self) -> RunningBlocks:
        return RunningBlocks(self)

    def room(self, name: str) -> str:
        """One spelling for all the spellings of a room."""
        return self._spellings.setdefault(("room", fold(name)), name)

    def specialty(self, name: str) -> str:
        """One spelling for all the spellings of a specialty."""
        return self._spellings.setdefault(("specialty", fold(name)), name)

    def surgeon(self, name: str) -> str:
        """One spelling for all the spellings and aliases of a surgeon."""
        name = self._aliases.get(fold(name), name)
        return self._spellings.setdefault(("surgeon", fold(name)), name)

    def estimate(self, record: CaseRecord) -> Estimate:
        return self.estimator.estimate(self._unaliased(record))

    def deadline(self, case: ListedCase, today: dt.date) -> tuple[dt.date, int]:
        """The case's due date, and its target in days."""
        record = case.record
        listed = listed_on(case, today)
        if record.due_on:
            due, target = record.due_on, (record.due_on - listed).days
            target = max(target, 7 if record.listed_on else _SHORTEST_TARGET)
        else:
            target = self.targets.get(fold(record.priority), max(self.targets.values()))
            due = listed + dt.timedelta(days=target)
        return min(due, case.rebook_by or due), target

    def notice(self, record: CaseRecord) -> int:
        """The fewest days' notice that the patient must have of a new date."""
        if record.short_notice or record.kind != "elective" or not self.notice_by_class:
            return 0
        return self.notice_by_class.get(referral_history.priority_class(record, self.targets), 0)

    @cached_property
    def notice_by_class(self) -> dict[str, int]:
        return {fold(name): days for name, days in self.settings.planning.notice.items() if days}

    def referrals(self, today: dt.date) -> Referrals:
        """Who is being referred. What is configured overrides what is learned."""
        learned = referral_history.learn(
            self.cases, self.departed, self.targets, lambda record: self.estimate(record).duration, today
        )
        return as_configured(learned, self.settings, self.estimator)

    @cached_property
    def targets(self) -> dict[str, int]:
        return self.settings.priorities.resolve()

    @cached_property
    def estimator(self) -> Estimator:
        priors = {name: Moments(p.mean, p.sd) for name, p in self.settings.durations.specialties.items()}
        if self.settings.emergencies.mean or self.settings.emergencies.sd is not None:
            priors["emergency"] = Moments(self.emergencies.mean, self.emergencies.sd)
        listed = [self._unaliased(case.record) for case in self.cases]
        return Estimator([self._unaliased(past) for past in self.history], priors, listed)

    @cached_property
    def emergencies(self) -> Emergencies:
        """With a rate for each weekday from Monday. What is configured overrides what is learned."""
        learned, given = emergency_history.learn(self.history, self.settings.zone), self.settings.emergencies
        if given.rate is None:
            rates = [learned.rate_on(weekday) for weekday in range(7)]
        else:
            rates = given.rate if isinstance(given.rate, list) else [given.rate] * 7
        sd = learned.sd if given.sd is None else given.sd
        arrivals = Arrivals() if self.pools_emergencies else self._arrivals()
        return Emergencies(sum(rates) / 7, given.mean or learned.mean, sd, tuple(rates), arrivals)

    def _arrivals(self) -> Arrivals:
        given, past = self.settings.emergencies, [record for record in self.history if record.emergency]
        hours = {fold(name): hours for name, hours in given.hours_by_class().items()}
        classes = given.by_class or emergency_history.mix(r.urgency for r in past if fold(r.urgency) in hours)
        known = {fold(b.specialty) for b in self.blocks} | {fold(duty.specialty) for duty in self.on_call}
        seen = emergency_history.mix(r.specialty for r in past if fold(r.specialty) in known)
        return Arrivals(
            by_hour=tuple(given.by_hour or emergency_history.hours(past, self.settings.zone)),
            classes=tuple(Urgency(name, weight, 60 * hours[fold(name)]) for name, weight in classes.items()),
            specialties={self.specialty(name): n for name, n in (given.by_specialty or seen).items()},
        )

    @cached_property
    def _aliases(self) -> dict[str, str]:
        return {fold(alias): name for alias, name in self.settings.rules.surgeon_aliases.items()}

    def _unaliased(self, record: _Operation) -> _Operation:
        name = self._aliases.get(fold(record.surgeon)) if self._aliases else None
        return replace(record, surgeon=name) if name else record


def listed_on(case: ListedCase, today: dt.date) -> dt.date:
    """When its wait began. In a replay of an earlier week, we first saw it no later than that week."""
    return case.record.listed_on or min(case.first_seen, today)
