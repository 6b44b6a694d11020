"""Decides whether a run has anything new to say about a week or a day, and if so stores a version."""

import datetime as dt
import hashlib
import json
from dataclasses import dataclass, replace
from typing import Any

from esp_ops.model.instance import Instance
from esp_ops.model.plan import Plan
from esp_ops.model.report import Report, ReportKind
from esp_ops.store import audit, drafts, replays, versions
from esp_ops.store.database import Transaction
from esp_ops.store.versions import Version
from esp_ops.workflows import publishing
from esp_ops.workflows.home import Home
from esp_ops.workflows.issuing import has_come_round, looks_beyond, with_headline
from esp_ops.workflows.job import Saved
from esp_ops.workflows.news import is_news, without_slips

_NOT_DECIDING = {
    *("hospital", "database_url", "imports", "source", "reports", "exports"),
    *("mail", "jobs", "monitoring", "retention"),
}
"""Every other setting is taken to bear on the plan. What imports and pulls change is in the audit trail."""


@dataclass(frozen=True)
class Edition:
    """The current version of a week or a day, if it has one. A week's may be a draft."""

    version: Version | None
    report: Report | None

    @classmethod
    def read(cls, tx: Transaction, kind: ReportKind, period: dt.date) -> "Edition":
        version = versions.latest(tx, kind, period)
        return cls(version, versions.report(tx, version.id) if version else None)

    @property
    def is_draft(self) -> bool:
        return self.report is not None and self.report.is_draft

    @property
    def next_number(self) -> int:
        """A draft gives its number to the version that takes its place."""
        return self.version.number + (not self.is_draft) if self.version else 1

    def is_current(self, tx: Transaction, home: Home) -> bool:
        """Whether neither the data nor the settings have changed since it was last found right."""
        version, report = self.version, self.report
        if version is None or version.fingerprint != _fingerprint(tx, home, version.kind):
            return False
        if report and report.is_draft:  # An older one would go out with another day's waits and follow-up.
            return report.issued_at.astimezone(home.settings.zone).date() == home.now().date()
        return publishing.last_issued(tx, home, version.kind, version.period) <= version.number and not (
            report and (_deadline_has_passed(report, home.now()) or has_come_round(report, home))
        )

    def follow_with(
        self, tx: Transaction, home: Home, report: Report, instance: Instance, plan: Plan
    ) -> Saved:
        """Store the report as the next version and queue its mail, unless it would tell nobody anything.

        A week that shares its message with others is only stored, as a draft, for `issuing` to send.
        """
        fingerprint = _fingerprint(tx, home, report.kind)
        if self.is_draft:
            drafts.discard(tx, report.period)
        is_real_week = report.kind == "week" and not replays.is_over(report.period, home.now().date())
        if is_real_week and (self.is_draft or looks_beyond(home.settings)):
            draft = replace(report, is_draft=True)
            versions.add(tx, draft, instance, plan, _deciding_settings(home), fingerprint)
            drafts.mark_untold(tx, draft)
            if self.report is None or is_news(draft, self.report):
                return Saved(report.period, draft, is_new=True)
            return Saved(report.period, draft if self.is_draft else self.report, is_new=False)
        if (void := publishing.last_issued(tx, home, report.kind, report.period)) >= report.version:
            report = replace(
                report, version=void + 1, warnings=(publishing.after_void(void), *report.warnings)
            )
        elif (
            self.version
            and self.report
            and not (self.is_draft or is_news(without_slips(report), self.report))
        ):
            versions.reaffirm(tx, self.version.id, fingerprint)
            return Saved(report.period, self.report, is_new=False)
        report = with_headline(tx, home, report)
        version_id = versions.add(tx, report, instance, plan, _deciding_settings(home), fingerprint)
        publishing.enqueue(tx, home, version_id, report)
        return Saved(report.period, report, is_new=True)


def _deadline_has_passed(report: Report, now: dt.datetime) -> bool:
    """Whether the clock alone has made an emergency late that has no booking."""
    known = {*report.late, *(entry.case.case_id for entry in report.entries)}
    return any(deadline < now for case_id, deadline in report.deadlines.items() if case_id not in known)


def _fingerprint(tx: Transaction, home: Home, kind: ReportKind) -> str:
    digest = hashlib.sha256(json.dumps(_deciding_settings(home), sort_keys=True).encode()).hexdigest()
    return f"{audit.revision(tx, of_week=kind == 'week')}:{digest[:16]}"


def _deciding_settings(home: Home) -> dict[str, Any]:
    return json.loads(home.settings.model_dump_json(exclude=_NOT_DECIDING))
