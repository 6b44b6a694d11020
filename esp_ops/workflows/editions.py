"""Decides whether a run has anything new to say about a week or a day, and if so stores a version."""

import datetime as dt
import hashlib
import json
from dataclasses import dataclass
from typing import Any

from esp_ops.model.instance import Instance
from esp_ops.model.plan import Plan
from esp_ops.model.report import Report, ReportKind
from esp_ops.store import audit, versions
from esp_ops.store.database import Transaction
from esp_ops.store.versions import Version
from esp_ops.workflows import publishing
from esp_ops.workflows.home import Home
from esp_ops.workflows.job import Saved

_DECIDING = {
    "timezone",
    "planning",
    "costs",
    "morning",
    "rules",
    "priorities",
    "calendar",
    "durations",
    "emergencies",
}


@dataclass(frozen=True)
class Edition:
    """The current version of a week or a day, if it has one."""

    version: Version | None
    report: Report | None

    @classmethod
    def read(cls, tx: Transaction, kind: ReportKind, period: dt.date) -> "Edition":
        version = versions.latest(tx, kind, period)
        return cls(version, versions.report(tx, version.id) if version else None)

    @property
    def next_number(self) -> int:
        return self.version.number + 1 if self.version else 1

    def is_current(self, tx: Transaction, home: Home) -> bool:
        """Whether neither the data nor the settings have changed since it was last found right."""
        return self.version is not None and self.version.fingerprint == _fingerprint(
            tx, home, self.version.kind
        )

    def follow_with(
        self, tx: Transaction, home: Home, report: Report, instance: Instance, plan: Plan
    ) -> Saved:
        """Store the report as the next version and queue its mail, unless it would tell nobody anything."""
        fingerprint = _fingerprint(tx, home, report.kind)
        if self.version and self.report and not _is_news(report, self.report):
            versions.reaffirm(tx, self.version.id, fingerprint)
            return Saved(report.period, self.report, is_new=False)
        version_id = versions.add(tx, report, instance, plan, _deciding_settings(home), fingerprint)
        publishing.enqueue(tx, home, version_id, report)
        return Saved(report.period, report, is_new=True)


def _is_news(report: Report, sent: Report) -> bool:
    mended = bool(sent.breaches) and not report.breaches
    return (
        bool(report.changes) or report.blocks != sent.blocks or mended or not _alerts(report) <= _alerts(sent)
    )


def _alerts(report: Report) -> set[tuple[str, str]]:
    """What someone must hear of even when no list has changed."""
    return {
        *(("warning", warning) for warning in report.warnings),
        *(("overdue", line.case_id) for line in (*report.unbooked, *report.booked_late) if line.overdue),
        *(("unbookable", line.case_id) for line in report.unbooked if line.category == "unbookable"),
        *(("unplaced", record.case_id) for record in report.unplaced),
        *(("breach", str(breach)) for breach in report.breaches),
        *(("late", case_id) for case_id in report.late),
    }


def _fingerprint(tx: Transaction, home: Home, kind: ReportKind) -> str:
    digest = hashlib.sha256(json.dumps(_deciding_settings(home), sort_keys=True).encode()).hexdigest()
    return f"{audit.revision(tx, of_week=kind == 'week')}:{digest[:16]}"


def _deciding_settings(home: Home) -> dict[str, Any]:
    return json.loads(home.settings.model_dump_json(include=_DECIDING))
