"""Stores what was read, from a file or from the hospital's database alike, and acts on what it says."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from esp_ops.config.settings import Settings
from esp_ops.exchange.tables.parsed import Parsed
from esp_ops.store import audit, cases, import_warnings, listings, sourced
from esp_ops.store.audit import Actor
from esp_ops.store.cases import Outline
from esp_ops.store.database import Transaction
from esp_ops.store.imports import Counts, Origin, Refuse, upsert
from esp_ops.workflows.naming import counted, named
from esp_ops.workflows.sync import closure_sites, departures, reasons, respelling, specialty_codes
from esp_ops.workflows.sync.hospital_dates import HospitalDates
from esp_ops.workflows.sync.statuses import OVER, Statuses, said_by

_LISTS = ("waiting-list", "emergencies")


@dataclass
class Intake:
    """`store` each table, deal with its bad rows, and then `settle`. On an error, roll `tx` back."""

    tx: Transaction
    settings: Settings
    actor: Actor
    origin: Origin
    whole: bool
    """Whether what the tables lack has gone."""
    accept_shrink: bool = False
    lines: list[str] = field(default_factory=list)
    """For the summary: what was done to which cases."""
    known: dict[str, Outline] = field(default_factory=dict)
    """Once a list of cases has been settled: every case, as it then is."""
    also_present: set[str] = field(default_factory=set)
    """Cases that the tables lack, but that are known not to have gone."""
    _tables: dict[str, Parsed] = field(default_factory=dict)
    _leaving: dict[str, str] = field(default_factory=dict)

    def store(self, parsed: Parsed, refuse: Refuse | None = None) -> Counts:
        """Add or update its records. Adds to its warnings, and by default to its bad rows."""
        tx, kind = self.tx, parsed.kind
        self._tables[kind] = parsed
        specialty_codes.name_specialties(tx, parsed)
        if self.whole and self.origin == "file" and parsed.may_be_partial and kind not in _LISTS:
            self.lines.append("Nothing was removed, because the file may be incomplete.")
        if kind in (*_LISTS, "outcomes"):
            parsed.warnings += respelling.restore_case_ids(tx, parsed)
        elif kind == "blocks" and not self.whole:
            respelling.part_periods(tx, parsed)
        elif kind == "closures":
            closure_sites.name_rooms(tx, parsed)
        counts = upsert(
            tx,
            self.actor,
            kind,
            parsed.records,
            parsed.fields,
            self.origin,
            remove_others=self.whole and self.origin == "file" and not parsed.may_be_partial,
            refuse=refuse or parsed.refuse,
            ended={case_id for case_id, listing in parsed.listings.items() if listing.status in OVER},
        )
        self._leaving |= counts.odd.leaving
        parsed.warnings += _doubted_identities(counts)
        return counts

    def settle(self) -> None:
        """Act on statuses, absences and bookings, also on those that had to wait, and keep the warnings."""
        tx, before = self.tx, listings.read(self.tx)
        heard = listings.Listings(before)
        dates = HospitalDates(tx, self.actor, self.settings, heard, is_fresh=self.origin == "source")
        lists = [self._tables[kind] for kind in _LISTS if kind in self._tables]
        if lists or self._leaving or any(listing.deferred for listing in heard.values()):
            self.known = cases.outlines(tx)
            self._follow_statuses(lists, heard, dates)
            self._follow_absences(lists, heard)
        self.lines += dates.follow()
        if listings.save(tx, before, heard):
            audit.record(tx, self.actor, "import", detail="where the hospital says that its cases stand")
        for kind, parsed in self._tables.items():
            if kind != "history":  # It decides nobody's booking, and may never be imported again.
                import_warnings.keep(tx, self.actor_for(kind), kind, parsed.warnings)

    def actor_for(self, kind: str) -> Actor:
        return replace(self.actor, replans_week=kind not in ("emergencies", "on-call"))

    def check_loss(self, parsed: Parsed, loss: departures.Loss, what: str) -> None:
        """Raises if so much has gone from a table that it is more likely broken than true."""
        if not self.accept_shrink:
            departures.refuse_shrink(parsed, loss, what, self.settings.source.max_shrink, self.origin)

    def _follow_statuses(self, lists: list[Parsed], heard: listings.Listings, dates: HospitalDates) -> None:
        said: dict[str, dict[str, str]] = {kind: {} for kind in _LISTS}
        for parsed in lists:
            bad = {problem.row for problem in parsed.problems}
            taken = [
                x.case_id for x, row in zip(parsed.records, parsed.numbers, strict=True) if row not in bad
            ]
            said[parsed.kind] = {x: said_by(parsed, x, heard[x].status) for x in taken}
            dates.hear(parsed, taken)
        said["waiting-list"] |= self._leaving
        for kind in _LISTS:
            statuses = Statuses(self.tx, self.actor_for(kind), self.known, heard)
            statuses.follow(departures.CASE_KINDS[kind], said[kind])
            if changes := list(statuses.lines()):
                self.lines += changes
                self.known = cases.outlines(self.tx)
            if statuses.still_dead and kind in self._tables:
                self._tables[kind].warnings.append(
                    f"Still on the hospital's list, but kept withdrawn because the patient was reported to "
                    f"have died: {named(statuses.still_dead)}. If that was a mistake, use `esp-ops release`."
                )

    def _follow_absences(self, lists: list[Parsed], heard: listings.Listings) -> None:
        present = {row.case_id for parsed in lists for row in (*parsed.records, *parsed.problems)}
        present |= self.also_present
        # A row that is at fault as a whole may be where the file was cut off.
        is_sure = all(problem.case_id and problem.column for parsed in lists for problem in parsed.problems)
        is_partial = any(parsed.may_be_partial for parsed in lists)
        whole = self.whole and is_sure and not is_partial
        if self.whole and is_partial:
            self.lines.append("Nobody was withdrawn, because the list may be incomplete.")
        elif self.whole and not whole:
            self.lines.append("Nobody was withdrawn, because a row that can't be read could be anybody's.")
        pulled = self.origin == "source"
        hides_booked = (self.settings.source if pulled else self.settings.imports).hides_booked
        for parsed in lists:
            kind = departures.CASE_KINDS[parsed.kind]
            if kind == "emergency" and not pulled:  # A file of them holds only the latest.
                continue
            lacking = departures.lacking(self.tx, self.known, kind, present, self.actor.at, hides_booked)
            # A file doesn't speak for the cases that are pulled, and a pull withdraws only those.
            ours = sourced.case_ids(self.tx) if pulled or parsed.kind in self.settings.source.pulls else set()
            loss = lacking.among(ours) if pulled else lacking.among(lacking.expected - ours)
            if whole and kind == "elective":  # To have no emergencies is ordinary.
                self.check_loss(parsed, loss, "cases")
            gone = loss.missing if whole else set()
            if kind == "elective":
                self._note_missing((lacking if pulled else loss).missing - gone, present, heard)
            self._withdraw(parsed.kind, gone, loss.booked, heard)

    def _note_missing(self, missing: set[str], present: set[str], heard: listings.Listings) -> None:
        back = [case_id for case_id, listing in heard.items() if listing.missing and case_id in present]
        heard |= {
            case_id: heard[case_id]._replace(missing=case_id in missing) for case_id in (*back, *missing)
        }
        if missing and self.origin == "source":
            self.lines.append(
                f"Still on the list here, but not in the hospital's database: {named(missing)}. "
                "A pull withdraws only what it brought; use `esp-ops withdraw` for any that has gone."
            )
        elif missing:
            self.lines.append(
                f"Still on the list here, but not in this file: {named(missing)}. "
                "If it is the whole list, import it with --replace to withdraw them."
            )
        if booked := [case_id for case_id in missing if self.known[case_id].state == "booked"]:
            self.lines.append(f"Of those, these are booked: {named(booked)}.")

    def _withdraw(self, kind: str, gone: set[str], booked: set[str], heard: listings.Listings) -> None:
        if not gone:
            return
        reason = reasons.NOT_PULLED if self.origin == "source" else reasons.NOT_LISTED
        departures.withdraw(self.tx, self.actor_for(kind), gone, reason)
        heard |= {case_id: heard[case_id]._replace(obstacle="") for case_id in gone}
        self.known |= {case_id: self.known[case_id]._replace(state="withdrawn") for case_id in gone}
        if cancelled := gone & booked:
            self.lines.append(f"These lose their bookings, having left the list: {named(cancelled)}.")
        self.lines.append(f"{reason}, so withdrawn: {named(gone)}.")


def _doubted_identities(counts: Counts) -> Iterator[str]:
    advice = "If it is another patient, they have taken the first one's place and any booking."
    if ids := counts.other_patient:
        yield f"Check these cases, which now have another patient id: {counted(ids)}. {advice}"
    if ids := counts.other_name:
        yield f"Check these cases, which now have another name or birth date: {counted(ids)}. {advice}"
    if ids := counts.listed_anew:
        yield (
            f"Done or withdrawn, but listed with another procedure or date: {named(ids)}. "
            "If that is a new operation, it needs a new id."
        )
