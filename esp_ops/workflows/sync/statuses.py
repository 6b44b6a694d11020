"""Takes cases off the list, or puts them on hold or back, as the hospital's list says."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Literal

from esp_ops.exchange.tables.parsed import Parsed
from esp_ops.model.people import compare
from esp_ops.model.records import CaseKind, patient_key
from esp_ops.model.schedule import OPEN
from esp_ops.store import bookings, cases, transitions
from esp_ops.store.audit import Actor
from esp_ops.store.cases import Outline
from esp_ops.store.database import Transaction
from esp_ops.store.listings import Listings
from esp_ops.workflows.naming import named
from esp_ops.workflows.sync import departures, reasons

OVER = ("removed", "died", "done")
_HEADINGS = {
    "held": "Suspended by the hospital, so on hold",
    "removed": "Removed by the hospital, so withdrawn",
    "died": "Reported to have died, so withdrawn",
    "done": "Reported as already done, so not to be booked",
    "cancelled": "These lose their bookings",
    "deferred": "No longer waiting, says the hospital, but their time has come and they need an outcome",
    "back": "Listed as active again, and so back on the list",
}


def said_by(parsed: Parsed, case_id: str, before: str) -> str:
    """The status in a case's row, if any. An emptied cell takes back the one that it had `before`."""
    listing = parsed.listings.get(case_id)
    if listing and listing.status:
        return listing.status
    column = {"removed": "removed_on", "died": "died_on"}.get(before)
    return "waiting" if "status" in parsed.columns or column in parsed.columns else ""


@dataclass
class Statuses:
    tx: Transaction
    actor: Actor
    known: Mapping[str, Outline]
    heard: Listings
    changed: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    """Case ids, by the keys of the summary's headings."""
    still_dead: list[str] = field(default_factory=list)
    """They are listed as active, but were reported to have died."""

    def follow(self, kind: CaseKind, said: Mapping[str, str]) -> None:
        """`said` has the cases that were just read, each with its status if its row gives one."""
        wanted = {
            x: was.status for x, was in self.heard.items() if was.deferred and self.known[x].kind == kind
        }
        returning = []
        for case_id, status in said.items():
            case, before = self.known[case_id], self.heard[case_id].status
            if before == "died" and case.state == "withdrawn":
                self.still_dead += [case_id] * (status not in OVER)
                continue
            if not status and case.state == "withdrawn":  # It may only have been absent.
                status = before or "waiting"
            if status == "waiting":
                wanted.pop(case_id, None)
                self._note(case_id, "")
            elif status:
                wanted[case_id] = status
            if _may_return(case, status):
                returning.append(case_id)
        if kind == "elective":  # Someone who comes in as an emergency is alive, whatever was reported.
            wanted |= dict.fromkeys(self._of_the_dead(wanted), "died")
        returned = departures.reinstate(
            self.tx, self.actor, [x for x in returning if wanted.get(x) not in OVER]
        )
        self.changed["back"] = [case_id for case_id in returned if case_id not in wanted]
        self._set_aside(wanted, returned)

    def lines(self) -> Iterator[str]:
        for key, heading in _HEADINGS.items():
            if self.changed[key]:
                yield f"{heading}: {named(self.changed[key])}."

    def _of_the_dead(self, wanted: Mapping[str, str]) -> Iterator[str]:
        """The elective cases of patients who have died."""
        earlier = (
            x
            for x, heard in self.heard.items()
            if heard.status == "died" and self.known[x].state == "withdrawn"
        )
        ids = [*earlier, *(case_id for case_id, status in wanted.items() if status == "died")]
        dead = {patient_key(self.known[case_id].patient_id): self.known[case_id] for case_id in ids}
        dead.pop("", None)
        for case in self.known.values() if dead else ():
            other = dead.get(patient_key(case.patient_id)) if case.state != "done" else None
            if other and case.kind == "elective" and not compare(case, other).different:
                yield case.case_id

    def _set_aside(self, wanted: Mapping[str, str], returned: list[str]) -> None:
        booked = {e.case.case_id: e for e in bookings.entries(self.tx, statuses=OPEN)} if wanted else {}
        actor, unbooked = departures.following(self.actor), defaultdict(list)
        anew = {case_id: cases.get(self.tx, case_id) for case_id in returned if case_id in wanted}
        for case_id, status in wanted.items():
            case, entry = anew.get(case_id) or self.known[case_id], booked.get(case_id)
            if case.state in ("done", "withdrawn", _state_for(status)):
                # Whoever ends their own hold or withdrawal doesn't mean to overrule the hospital's.
                self._note(
                    case_id, status, deferred=case.state != "done" and not reasons.is_an_imports(case.note)
                )
                continue
            # Hospitals take a patient off the list on admission, so this one may have had the operation.
            past = entry and entry.status == "booked" and entry.start <= actor.at and status != "died"
            begun = bool(past or (entry and entry.status == "started"))
            was_deferred = self.heard[case_id].deferred
            self._note(case_id, status, deferred=begun and status != "done")
            if begun and status == "done":
                transitions.operate(self.tx, actor, case_id, "done", None, None)
            elif begun:
                self.changed["deferred"] += [case_id] * (not was_deferred)
                continue
            elif entry:
                transitions.set_aside(self.tx, actor, case_id, _state_for(status), reasons.FOR_STATUS[status])
                self.changed["cancelled"].append(case_id)
            else:
                unbooked[status].append(case_id)
            self.changed[status].append(case_id)
        for status, ids in unbooked.items():
            transitions.set_aside_unbooked(
                self.tx, actor, ids, _state_for(status), reasons.FOR_STATUS[status]
            )

    def _note(self, case_id: str, status: str, *, deferred: bool = False) -> None:
        listing = self.heard[case_id]
        if (listing.status, listing.deferred) != (status, deferred):
            self.heard[case_id] = listing._replace(status=status, deferred=deferred, obstacle="")


def _may_return(case: Outline, status: str) -> bool:
    """Whether an import's own hold or withdrawal of the case, if it is one, no longer fits."""
    if case.state == "held":
        if case.note == reasons.FOR_STATUS["held"]:
            return status == "waiting"
        return status == "held" and case.note == reasons.CANNOT_BE_BOOKED
    return case.state == "withdrawn" and status in ("waiting", "held")


def _state_for(status: str) -> Literal["held", "withdrawn"]:
    return "held" if status == "held" else "withdrawn"
