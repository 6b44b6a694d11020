"""Takes over the bookings that the hospital's list gives, and says where it and the schedule disagree."""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from zoneinfo import ZoneInfo

from esp_ops.config.settings import Settings
from esp_ops.exchange.tables.parsed import Parsed
from esp_ops.model.records import ListingRecord
from esp_ops.model.schedule import OPEN, Entry
from esp_ops.schedule.calendar import moment
from esp_ops.store import bookings, cases, listings, outcomes, transitions
from esp_ops.store.audit import Actor
from esp_ops.store.database import Transaction
from esp_ops.store.listings import Listing, Listings
from esp_ops.workflows.naming import named
from esp_ops.workflows.sync import departures, reasons
from esp_ops.workflows.sync.placing import ADMITTED_WITHIN, book_as_told, in_room

_RELEASED = "The hospital's booking no longer holds it back"
_MOST_CAUSES = 20


@dataclass
class HospitalDates:
    tx: Transaction
    actor: Actor
    settings: Settings
    heard: Listings
    is_fresh: bool
    """Whether the list can't be an old export, as a pull can't."""
    _changed: set[str] = field(default_factory=set)

    def hear(self, parsed: Parsed, case_ids: Collection[str]) -> None:
        """Note the bookings in these cases' rows."""
        if parsed.columns.keys().isdisjoint(("booked_on", "booked_at")):
            return
        for case_id in case_ids:
            old, row = self.heard[case_id], parsed.listings.get(case_id)
            if row is None or row.booked_on is None:
                if old.booked_on:
                    self.heard[case_id] = old._replace(dropped=True)
            elif (slot := _slot(row)) != old.slot or old.dropped:
                moved = old.booked_on not in (None, slot.booked_on)
                self.heard[case_id] = old._replace(
                    booked_on=slot.booked_on,
                    booked_at=slot.booked_at,
                    booked_room=slot.booked_room,
                    dropped=False,
                    obstacle=old.obstacle if slot.booked_on == old.booked_on else "",
                    earlier_days=" ".join(sorted({*old.earlier_days.split(), *[str(old.booked_on)] * moved})),
                )
                self._changed.add(case_id)

    def follow(self) -> Iterator[str]:
        """Book what can be booked, hold what can't, and give summary lines. Held cases are tried again."""
        dated = {case_id for case_id, listing in self.heard.items() if listing.booked_on}
        if not dated:
            return
        tx, actor = self.tx, departures.following(self.actor)
        booked = {entry.case.case_id: entry for entry in bookings.entries(tx, statuses=OPEN)}
        known = cases.outlines(tx)
        held = {x for x in dated if (known[x].state, known[x].note) == ("held", reasons.CANNOT_BE_BOOKED)}
        open_ = held | {x for x in dated if known[x].state in ("waiting", "booked")}
        wanted = {
            x: self.heard[x].slot for x in sorted(open_) if self._is_wanted(x, booked.get(x), x in held)
        }
        placed = book_as_told(tx, self.actor, self.settings, wanted, reasons.BOOKED, releasing=held)
        for case_id in sorted(held - placed.refused.keys() - placed.entries.keys()):
            transitions.release(tx, actor, case_id, _RELEASED)
            self._note(case_id, "")
        for case_id in placed.entries:
            listing = self.heard[case_id]
            days = (day for day in listing.earlier_days.split() if day != str(listing.booked_on))
            self.heard[case_id] = listing._replace(obstacle="", earlier_days=" ".join(days))
        unbooked, cancelled = [], []
        for case_id, cause in placed.refused.items():
            entry = booked.get(case_id)
            if entry and (entry.status == "started" or entry.start <= actor.at):
                continue  # It needs an outcome first.
            self._note(case_id, cause)
            if entry is None:
                unbooked += [case_id] * (case_id not in held)
            elif entry.block.day != self.heard[case_id].booked_on:
                transitions.set_aside(tx, actor, case_id, "held", reasons.CANNOT_BE_BOOKED)
                cancelled.append(case_id)
        transitions.set_aside_unbooked(tx, actor, unbooked, "held", reasons.CANNOT_BE_BOOKED)
        for heading, ids in (
            ("Booked as the hospital's list says, and pinned", placed.entries.keys()),
            ("These keep their day, but have another time than they were given", placed.retimed),
            ("These lose their bookings here, because the hospital has given them another date", cancelled),
        ):
            if ids:
                yield f"{heading}: {named(ids)}."

    def _is_wanted(self, case_id: str, entry: Entry | None, is_held: bool) -> bool:
        """Whether the hospital's booking is news, rather than something that has been overtaken here."""
        listing = self.heard[case_id]
        day = listing.booked_on
        if listing.dropped or day is None:
            return False
        is_old = not self.is_fresh and str(day) in listing.earlier_days
        if entry is None:
            released_by_hand = bool(listing.obstacle) and not is_held
            return not (released_by_hand or (is_old and not is_held) or self._was_given_up(case_id, day))
        if case_id not in self._changed or day < self.actor.at.date():
            return False
        if not entry.could_be_meant(day, None, self.settings.zone):
            return not (listing.obstacle or is_old or self._was_given_up(case_id, day))
        is_news = _differs(listing, entry, self.settings.zone)
        return is_news and not transitions.has_had(self.tx, case_id, listing.slot)

    def _was_given_up(self, case_id: str, day: dt.date) -> bool:
        """Whether the case has had that day and lost it, so that the list is only out of date."""
        ended = (e for e in bookings.of_case(self.tx, case_id) if e.status not in OPEN and e.block.day == day)
        if any(not reasons.is_an_imports(entry.reason) for entry in ended):
            return True
        return outcomes.was_called_off(self.tx, case_id, day, self.settings.zone)

    def _note(self, case_id: str, obstacle: str) -> None:
        self.heard[case_id] = self.heard[case_id]._replace(obstacle=obstacle)


def _slot(row: ListingRecord) -> ListingRecord:
    return ListingRecord(booked_on=row.booked_on, booked_at=row.booked_at, booked_room=row.booked_room)


def _differs(listing: Listing, entry: Entry, zone: ZoneInfo) -> bool:
    """Whether a booking on the right day is in another room, or at another time on its list."""
    if entry.block.room and listing.booked_room and not in_room(entry.block, listing.booked_room):
        return True
    if listing.booked_on is None or listing.booked_at is None:
        return False
    start = moment(listing.booked_on, listing.booked_at, zone)
    return start != entry.start and not entry.block.start - ADMITTED_WITHIN <= start < entry.block.start


def disagreements(tx: Transaction, today: dt.date, zone: ZoneInfo) -> Iterator[str]:
    """Warnings about the cases that the hospital's list and the schedule don't give the same booking."""
    heard = {case_id: listing for case_id, listing in listings.read(tx).items() if listing.booked_on}
    if not heard:
        return
    known = cases.outlines(tx)
    booked = {entry.case.case_id: entry for entry in bookings.entries(tx, statuses=OPEN)}
    causes: dict[str, list[str]] = defaultdict(list)
    other_day, dropped = [], []
    for case_id, listing in sorted(heard.items()):
        case, entry, day = known[case_id], booked.get(case_id), listing.booked_on
        assert day is not None
        same_day = entry is not None and entry.could_be_meant(day, None, zone)
        if (case.state, case.note) == ("held", reasons.CANNOT_BE_BOOKED):
            causes[f"for {day:%a %d %b %Y}, but {listing.obstacle}. On hold meanwhile"].append(case_id)
        elif day < today or case.state in ("withdrawn", "held") or (case.state == "done" and day == today):
            continue
        elif listing.dropped:
            dropped += [case_id] * same_day
        elif not same_day:
            other_day.append(f"{case_id} ({day:%d %b})")
        elif listing.obstacle and entry and _differs(listing, entry, zone):
            causes[f"for another room or time on {day:%a %d %b}, but {listing.obstacle}. Not moved"].append(
                case_id
            )
    for cause, ids in list(causes.items())[:_MOST_CAUSES]:
        yield f"The hospital has booked {named(ids)} {cause}."
    if rest := [case_id for ids in list(causes.values())[_MOST_CAUSES:] for case_id in ids]:
        yield f"Nor can the hospital's bookings of {named(rest)} be taken over."
    if any(known[case_id].state == "held" for ids in causes.values() for case_id in ids):
        yield (
            "A case on hold for the hospital's booking is on no list, and no job gives it another date. "
            "Import the missing block or outcome, correct the hospital's list, or use `esp-ops release`."
        )
    if other_day:
        yield (
            f"The hospital's list gives a date that the schedule here doesn't, for {named(other_day)}. "
            "Check which the patient was told, and correct that list or use `esp-ops move`."
        )
    if dropped:
        yield (
            f"Still booked here, though the hospital's list no longer gives a date: {named(dropped)}. "
            "If the hospital has cancelled, use `esp-ops cancel`."
        )
