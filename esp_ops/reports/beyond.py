"""What a copy of a week holds besides that week's lists, for its PDF and its email."""

from typing import Any

from esp_ops.config.settings import Settings
from esp_ops.model.report import Audience, Report
from esp_ops.reports import booking_office, later_weeks
from esp_ops.reports.audience import filters, manages
from esp_ops.reports.changes import Notices
from esp_ops.reports.wording import count

_UNTIMED = "{} a date but no time yet, and the order may change. Give no patient a time from the chart."


def is_for_office(report: Report, audience: Audience) -> bool:
    """Of a morning report, the booking office gets what staff do."""
    return report.kind == "week" and audience.role == "booking"


def pages(notices: Notices, audience: Audience, settings: Settings) -> dict[str, Any]:
    """The values that headline.html, later.html and office.html print."""
    report = notices.report
    for_office, is_whole = is_for_office(report, audience), not filters(audience).keys() <= {"specialty"}
    rest = " ".join(summary(report))
    untimed = sum(entry.provisional for entry in report.entries)
    headline = (
        ("Times to be confirmed:", _UNTIMED.format(count(untimed, "case has", "cases have")) * bool(untimed)),
        ("The months ahead:", report.outlook),
        ("After the room lists:", rest),
    )
    later = later_weeks.later_weeks(notices, settings.rules.turnover, is_whole=is_whole)
    below = settings.reports.underfilled_below if manages(audience) else 0
    return {
        "later_underfilled": later_weeks.underfilled(report, settings.rules.turnover, below),
        "for_office": for_office,
        "headline": [line for line in headline if line[1]],
        "later": None if for_office and is_whole else later,
        "office": booking_office.office(notices, settings.priorities.resolve(), always=for_office),
    }


def summary(report: Report) -> list[str]:
    return [*later_weeks.summary(report), *booking_office.summary(report)]
