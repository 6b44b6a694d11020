"""Raises the alarm when `serve` can't start, with whatever part of the settings is right."""

import datetime as dt
from pathlib import Path

from esp_ops.config.salvage import salvage_settings
from esp_ops.workflows import alerts
from esp_ops.workflows.home import Home


def raise_alarm(folder: Path, now: dt.datetime | None, error: BaseException) -> None:
    """The administrators are mailed once, however often the service is restarted."""
    home = Home(folder, salvage_settings(folder), now)
    for job in ("run-day", "run-week"):
        alerts.ping(home, job, "failure")
    text = f"`esp-ops serve` can't start, so no list will be made: {alerts.describe(error)}"
    alerts.notify_directly(home, "the scheduler can't start", text)
