"""What differs from the last list, what needs someone to act now, and whom to phone."""

import datetime as dt
from dataclasses import dataclass

from esp_ops.model.records import CaseRecord
from esp_ops.model.report import Change, Report
from esp_ops.model.schedule import Entry
from esp_ops.reports.audience import reason_for, titled
from esp_ops.reports.patients import Patient, patient
from esp_ops.reports.wording import Clock, count, joined, plain_date, short_date

# In the order of printing: the mark on a list, and the noun in a summary.
_KINDS = {
    "emergency": ("EMERGENCY", "emergency", "emergencies"),
    "moved": ("MOVED", "move", "moves"),
    "cancelled": ("CANCELLED", "cancellation", "cancellations"),
    "to-confirm": ("TO CONFIRM", "cancellation to confirm", "cancellations to confirm"),
    "kept": ("GOING AHEAD", "case going ahead after all", "cases going ahead after all"),
    "added": ("ADDED", "case added", "cases added"),
    "amended": ("AMENDED", "case amended", "cases amended"),
    "retimed": ("NEW TIME", "new time", "new times"),
}
_FIELDS = {
    "patient_id": "hospital number",
    "patient_name": "name",
    "birth_date": "date of birth",
    "duration_min": "duration",
    "duration_sd": "duration",
    "listed_on": "listing date",
    "due_on": "due date",
    "earliest_on": "earliest date",
}
_QUOTED = ("side", "procedure", "ward", "surgeon", "anaesthetic", "priority")
"""Fields whose new value is spelled out. The old one never is, so that no list shows the wrong side."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Notice:
    """One line of "What changed", or of an alert."""

    kind: str
    label: str
    patient: Patient
    was: str = ""
    now: str = ""
    reason: str = ""
    amended: str = ""
    deadline: str = ""
    phone: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class BreachNotice:
    patients: list[Patient]
    cause: str


def alarms(report: Report) -> list[str]:
    """What can't wait, worst first, without patient details."""
    to_confirm = sum(entry.status == "to-confirm" for entry in report.entries)
    late = sum(entry.case.case_id in report.late for entry in report.entries)
    found = (
        (len(report.unplaced), "emergency has no room", "emergencies have no room"),
        (len(report.breaches), "rule is broken", "rules are broken"),
        (late, "emergency will start late", "emergencies will start late"),
        (to_confirm, "cancellation to confirm", "cancellations to confirm"),
    )
    return [count(*alarm) for alarm in found if alarm[0]]


def tally(report: Report) -> str:
    """Such as "2 emergencies, 1 move"."""
    kinds = [change.kind for change in report.changes]
    return ", ".join(count(kinds.count(kind), *words[1:]) for kind, words in _KINDS.items() if kind in kinds)


@dataclass(frozen=True)
class Notices:
    report: Report
    clock: Clock
    names: str

    def changes(self) -> list[Notice]:
        """A cancellation that an earlier version proposed is repeated until someone decides."""
        proposed = {change.case.case_id for change in self.report.changes if change.kind == "to-confirm"}
        undecided = (
            Change(kind="to-confirm", before=entry, after=entry)
            for entry in self.report.entries
            if entry.status == "to-confirm" and entry.case.case_id not in proposed
        )
        order = list(_KINDS)
        return sorted(
            map(self._notice, (*self.report.changes, *undecided)), key=lambda n: order.index(n.kind)
        )

    def unplaced(self) -> list[Notice]:
        return [
            Notice(
                kind="unplaced",
                label="NO ROOM",
                patient=patient(case, self.report.period, self.names),
                now="Not on any list",
                reason=joined(case.specialty, case.duration_min and f"{case.duration_min:.0f} min"),
                deadline=self.latest_start(case),
                phone=_contacts([case.ward], [case.surgeon]),
            )
            for case in self.report.unplaced
        ]

    def breaches(self) -> list[BreachNotice]:
        listed = {entry.case.case_id: entry for entry in self.report.entries}
        return [
            BreachNotice(
                [patient(e.case, e.block.day, self.names) for id_ in breach.cases if (e := listed.get(id_))],
                f"{breach.cause[0].upper()}{breach.cause[1:]}.",
            )
            for breach in self.report.breaches
        ]

    def late(self) -> list[Notice]:
        return [
            Notice(
                kind="late",
                label="LATE",
                patient=patient(entry.case, entry.block.day, self.names),
                now=self.slot(entry),
                deadline=self.latest_start(entry.case),
                phone=_contacts([entry.case.ward], [entry.surgeon]),
            )
            for entry in self.report.entries
            if entry.case.case_id in self.report.late
        ]

    def slot(self, entry: Entry) -> str:
        """Where and when, with the date unless it is the report's own day."""
        day = self.clock.date(entry.start)
        dated = self.report.kind == "week" or day != self.report.period
        return joined(entry.block.place, dated and short_date(day), self.clock.time(entry.start), by=", ")

    def latest_start(self, case: CaseRecord) -> str:
        if case.latest_start is None:
            return ""
        moment = dt.datetime.combine(case.date or self.report.period, case.latest_start, self.clock.zone)
        return f"Must start by {self.clock.time(moment, self.report.period)}"

    def _notice(self, change: Change) -> Notice:
        entry = change.after or change.before
        assert entry is not None
        slot = self.slot(entry)
        was = self.slot(change.before) if change.before else ""
        if change.kind == "cancelled":
            was, now = was or slot, "Did not attend" if entry.status == "no-show" else "Off the list"
        else:
            was, now = "" if was == slot else was, slot
        return Notice(
            kind=change.kind,
            label=_KINDS[change.kind][0],
            patient=patient(entry.case, entry.block.day, self.names),
            was=was,
            now=now,
            reason=reason_for(change),
            amended=_amendments(change),
            deadline=rebooking(entry) if change.kind == "cancelled" else self.latest_start(entry.case),
            phone=_whom_to_phone(change, entry),
        )


def rebooking(entry: Entry) -> str:
    return f"Non-clinical: rebook by {plain_date(entry.rebook_by)}" if entry.rebook_by else ""


def _whom_to_phone(change: Change, entry: Entry) -> tuple[str, ...]:
    if change.kind == "to-confirm":
        return *_contacts([], [entry.surgeon]), "not the patient yet"
    earlier = change.before or entry
    replanned = change.kind in ("cancelled", "added", "moved", "retimed") and entry.status != "no-show"
    return _contacts(
        [entry.case.ward, earlier.case.ward],
        [entry.surgeon, earlier.surgeon],
        the_patient=replanned and entry.case.kind == "elective",
    )


def _contacts(wards: list[str], surgeons: list[str], *, the_patient: bool = False) -> tuple[str, ...]:
    """Lines of "Whom to phone"."""
    named = [titled("ward", ward) for ward in dict.fromkeys(wards)]
    first = joined(the_patient and "patient", *named, by=", ")
    second = joined(*(titled("surgeon", name) for name in dict.fromkeys(surgeons)), by=", ") or "surgeon"
    return (first, second) if first else (second,)


def _amendments(change: Change) -> str:
    parts = []
    for name in change.amended:
        text = f"{_FIELDS.get(name, name.replace('_', ' ')).capitalize()} changed"
        if name in _QUOTED:
            text += f" to {getattr(change.case, name) or 'blank'}"
        parts.append(text)
    return "; ".join(dict.fromkeys(parts))
