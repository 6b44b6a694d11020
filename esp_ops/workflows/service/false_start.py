"""Raises the alarm when `serve` or an unattended job can't start, with whatever settings are right."""

import datetime as dt
from pathlib import Path

from esp_ops.config.salvage import salvage_settings
from esp_ops.workflows import alerts
from esp_ops.workflows.home import Home


def raise_alarm(folder: Path, now: dt.datetime | None, error: BaseException, command: str = "serve") -> None:
    """The administrators are mailed once, however often the command is started again."""
    home = Home(folder, salvage_settings(folder), now)
    for job in ("run-day", "run-week") if command == "serve" else (command,):
        alerts.ping(home, job, "failure")
    text = f"`esp-ops {command}` can't start, so no list will be made: {alerts.describe(error)}"
    alerts.notify_directly(home, f"{'the scheduler' if command == 'serve' else command} can't start", text)
