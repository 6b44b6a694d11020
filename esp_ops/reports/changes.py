"""What differs from the last list, what needs someone to act now, and whom to phone."""

import datetime as dt
from dataclasses import dataclass, replace

from esp_ops.model.records import CaseRecord
from esp_ops.model.report import NO_ROOM, Change, Report
from esp_ops.model.schedule import DatedBlock, Entry, minutes_after
from esp_ops.reports import emergencies, phoning
from esp_ops.reports.alarms import alarms as alarms
from esp_ops.reports.audience import reason_for, titled
from esp_ops.reports.patients import Patient, patient
from esp_ops.reports.wording import Clock, count, joined, located, plain_date, short_date
from esp_ops.rules.words import as_sentence

# In the order of printing: the mark on a list, and the noun in a summary.
_KINDS = {
    "emergency": ("EMERGENCY", "emergency", "emergencies"),
    "moved": ("MOVED", "move", "moves"),
    "deferred": ("WAITS", "emergency put off", "emergencies put off"),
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
    "latest_on": "latest start",
    "start_within": "latest start",
    "arrived_at": "arrival time",
    "nights_before": "day of admission",
}
_QUOTED = ("side", "procedure", "ward", "second_surgeon", "anaesthetic", "priority", "urgency", "alerts")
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
    team: str = ""
    """Who operates on an emergency, and any second surgeon."""


@dataclass(frozen=True, slots=True)
class BreachNotice:
    patients: list[Patient]
    cause: str


def tally(report: Report) -> str:
    """Such as "2 emergencies, 1 move"."""
    kinds = [_kind(change, report) for change in report.changes]
    return ", ".join(count(kinds.count(kind), *words[1:]) for kind, words in _KINDS.items() if kind in kinds)


def _kind(change: Change, report: Report) -> str:
    """An emergency that gives up its booking to wait for a later list has not been cancelled."""
    waits = change.kind == "cancelled" and any(d.case.case_id == change.case.case_id for d in report.deferred)
    return "deferred" if waits else change.kind


@dataclass(frozen=True)
class Notices:
    report: Report
    clock: Clock
    names: str
    blocks: tuple[DatedBlock, ...] = ()
    """Those of the whole report, since an emergency's team may come from a list that this copy lacks."""

    def changes(self) -> list[Notice]:
        """A cancellation that an earlier version proposed is repeated until someone decides."""
        proposed = {change.case.case_id for change in self.report.changes if change.kind == "to-confirm"}
        undecided = (
            Change(kind="to-confirm", before=entry, after=entry)
            for entry in self.report.entries
            if entry.status == "to-confirm" and entry.case.case_id not in proposed
        )
        kinds = list(_KINDS)

        def order(change: Change) -> tuple[int, float]:
            """Emergencies are read in the order of the clock, and the rest list by list."""
            start = change.after.start.timestamp() if change.kind == "emergency" and change.after else 0
            return kinds.index(_kind(change, self.report)), start

        return list(map(self._notice, sorted((*self.report.changes, *undecided), key=order)))

    def unplaced(self) -> list[Notice]:
        notices = (self._unlisted(case, "unplaced", "NO ROOM") for case in self.report.unplaced)
        why = self.report.why_unplaced
        return [
            replace(n, reason=joined(n.reason, as_sentence(why.get(n.patient.case_id, NO_ROOM))))
            for n in notices
        ]

    def teamless(self) -> list[Notice]:
        listed = {entry.case.case_id: entry for entry in self.report.entries}
        return [
            replace(
                self.listed(listed[case.case_id], "teamless", "NO TEAM")
                if case.case_id in listed
                else self._unlisted(case, "teamless", "NO TEAM"),
                team=f"needs {emergencies.surgeon_wanted(case)}",
            )
            for case in emergencies.teamless(self.report)
        ]

    def deferred(self) -> list[Notice]:
        return [
            replace(self._unlisted(d.case, "deferred", "WAITS"), now=short_date(d.day), reason=d.reason)
            for d in sorted(self.report.deferred, key=lambda deferred: deferred.day)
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
        late = (entry for entry in self.report.entries if entry.case.case_id in self.report.late)
        return [self.listed(entry, "late", "LATE") for entry in late]

    def slot(self, entry: Entry) -> str:
        """Where and when, with the date unless it is the report's own day."""
        day = self.clock.date(entry.start)
        dated = self.report.kind == "week" or day != self.report.period
        time = "time to follow" if entry.provisional else self.clock.time(entry.start)
        admission = entry.admitted_on < entry.block.day and f"admission on {short_date(entry.admitted_on)}"
        return joined(located(entry.block), dated and short_date(day), time, admission, by=", ")

    def latest_start(self, case: CaseRecord) -> str:
        """Such as "Must start by 09:10 (urgent, arrived 03:10)", or as much of that as is known."""
        moment = emergencies.deadline(case, self.report, self.clock)
        arrived = case.arrived_at and f"arrived {emergencies.when(case.arrived_at, self.report, self.clock)}"
        why = joined(case.urgency, arrived, by=", ")
        if moment is None:
            return why
        by = emergencies.when(moment, self.report, self.clock)
        text = joined(f"Must start by {by}", why and f"({why})", by=" ")
        latest = self._latest_likely(case)
        if latest and latest > moment and case.case_id not in self.report.late:
            text += f"; may be as late as {emergencies.when(latest, self.report, self.clock)}"
        return text

    def _latest_likely(self, case: CaseRecord) -> dt.datetime | None:
        """The end of the range of a booked case's likely start, rounded as on its list."""
        forecast = self.report.forecast.cases.get(case.case_id)
        for entry in self.report.entries if forecast else ():
            if forecast and entry.case.case_id == case.case_id and entry.status == "booked":
                return minutes_after(entry.block.start, 5 * round(forecast.start[1] / 5))
        return None

    def team(self, entry: Entry) -> str:
        """Who operates on an emergency, and any case's second surgeon."""
        blocks, second = self.blocks or self.report.blocks, entry.case.second_surgeon
        first = entry.case.kind == "emergency" and emergencies.team(entry, self.report, blocks)
        return joined(first, second and f"Second surgeon: {second}")

    def due_on(self, case: CaseRecord) -> dt.date | None:
        return self.report.due_on.get(case.case_id, case.due_on)

    def waits_for(self, case: CaseRecord) -> str:
        """Empty unless it is an emergency that waits for a later day's list."""
        days = (deferred.day for deferred in self.report.deferred if deferred.case.case_id == case.case_id)
        return next((f"Waits for {short_date(day)}" for day in days), "")

    def _unlisted(self, case: CaseRecord, kind: str, label: str) -> Notice:
        team = self.report.on_hand.get(case.case_id)
        surgeon = titled("surgeon", team.surgeon if team else case.surgeon)
        surgeon += ", on call" * bool(team and team.source == "on-call")
        return Notice(
            kind=kind,
            label=label,
            patient=patient(case, self.report.period, self.names),
            now="Not on any list",
            reason=joined(case.specialty, case.duration_min and f"{case.duration_min:.0f} min"),
            deadline=self.latest_start(case),
            phone=phoning.contacts([case.ward], [surgeon or emergencies.surgeon_wanted(case)]),
        )

    def listed(self, entry: Entry, kind: str, label: str) -> Notice:
        return Notice(
            kind=kind,
            label=label,
            patient=patient(entry.case, entry.block.day, self.names),
            now=self.slot(entry),
            deadline=self.latest_start(entry.case),
            phone=phoning.contacts(
                [entry.case.ward], phoning.surgeons_of(entry, self.blocks or self.report.blocks)
            ),
            team=self.team(entry),
        )

    def _notice(self, change: Change) -> Notice:
        entry, kind = change.after or change.before, _kind(change, self.report)
        assert entry is not None
        notice = self.listed(entry, kind, _KINDS[kind][0])
        was = self.slot(change.before) if change.before else ""
        if change.kind == "cancelled":
            gone = "Did not attend" if entry.status == "no-show" else "Off the list"
            notice = replace(notice, was=was or notice.now, now=self.waits_for(entry.case) or gone, team="")
        elif entry.status == "to-confirm":
            notice = replace(notice, was=was or notice.now, now="No time until decided")
        elif was != notice.now:
            notice = replace(notice, was=was)
        due = self.due_on(entry.case)
        if kind == "cancelled":
            notice = replace(notice, deadline=rebooking(entry, due))
        elif kind == "to-confirm" and due:
            notice = replace(notice, deadline=f"Due by {plain_date(due)}")
        return replace(
            notice,
            reason=reason_for(change),
            amended=_amendments(change),
            phone=phoning.about_change(
                change,
                self.blocks or self.report.blocks,
                self.clock.date(self.report.issued_at),
                with_patients=not self.report.beyond,
            ),
        )


def rebooking(entry: Entry, due_on: dt.date | None = None) -> str:
    """The earlier of the 28 days' end and the case's own due date."""
    if not entry.rebook_by:
        return ""
    if due_on is None or due_on >= entry.rebook_by:
        return f"Non-clinical: rebook by {plain_date(entry.rebook_by)}"
    if due_on <= entry.block.day:
        return f"Non-clinical: rebook at once, as it was due by {plain_date(due_on)}"
    return f"Non-clinical: rebook by {plain_date(due_on)}, its due date"


def _amendments(change: Change) -> str:
    parts = []
    for name in change.amended:
        text = f"{_FIELDS.get(name, name.replace('_', ' ')).capitalize()} changed"
        if name == "surgeon" and change.after:
            text += f" to {change.after.surgeon}" if change.after.surgeon else ""
        elif name == "nights_before" and change.after:
            text += f" to {short_date(change.after.admitted_on)}"
        elif name in _QUOTED:
            text += f" to {getattr(change.case, name) or 'blank'}"
        parts.append(text)
    return "; ".join(dict.fromkeys(parts))
