"""A hospital's home, and the two jobs that run on it."""

import datetime as dt
from collections.abc import Callable
from os import PathLike
from pathlib import Path

from esp_ops.model.errors import InputError
from esp_ops.workflows import morning, weekly
from esp_ops.workflows.home import Home
from esp_ops.workflows.job import JobResult


def open_home(folder: str | PathLike[str], *, now: dt.datetime | str | None = None) -> Home:
    """Read a home's configuration. Its database is opened when it is first used.

    Args:
        folder: A home that `esp-ops init` has made. `ESP_OPS_` variables override its settings.
        now: Stands in for the clock, as a datetime or in ISO 8601. It is hospital time if it has no offset.

    Returns:
        The home, for `run_week` and `run_day`. Open it again to see a change in its settings.

    Raises:
        InputError: The folder is no home, a setting is wrong, or `now` isn't a time.
    """
    try:
        moment = dt.datetime.fromisoformat(now) if isinstance(now, str) else now
    except ValueError:
        raise InputError(f"now needs a time like 2027-01-04T06:00, not {now!r}") from None
    return Home.open(Path(folder).expanduser().absolute(), moment)


def run_week(
    home: Home,
    week: dt.date | str | None = None,
    *,
    dry_run: bool = False,
    afresh: bool = False,
    progress: Callable[[str, float], None] = lambda step, share: None,
    on_done: Callable[[JobResult], None] = lambda result: None,
    pull: bool = True,
) -> JobResult:
    """Plan a week, save it, write its PDFs and mail them, as `esp-ops run-week` does.

    Args:
        home: The hospital, from `open_home`.
        week: Any day in the week, as a date or in ISO 8601. If None, next week is planned, and as many more
            as `planning.weeks_ahead` asks for.
        dry_run: Plan, but save and send nothing.
        afresh: Don't keep the bookings that patients were told of. The coordinator's pins are still kept.
        progress: Is called with each step's name and the share of the work that is done, from 0 to 1.
        on_done: Is called with the result once the plan is saved, even if `Unfinished` is then raised.
        pull: If False, work from what is stored, and read neither `imports.folder` nor the hospital's
            database. Times are still written back.

    Returns:
        A result whose `saved` has an item for each week, with its `period` (the Monday), its current
        `report`, and whether that `is_new`. A later week's report `is_draft`, and has no PDF.
        `published.pdfs` lists the files that were written; `published` is None in a dry run.

    Raises:
        InputError: An argument, a setting or the hospital's data is wrong.
        TryAgainLater: Another job is running, a database is unreachable, or mail is still queued.
        Unfinished: The plan is saved, but hasn't reached everyone.
        EspOpsError: Anything else that can be explained, such as a plan that breaks a hard rule.
    """
    day = _date(home, week, "week")
    return weekly.run_week(
        home, day, dry_run=dry_run, afresh=afresh, progress=progress, on_done=on_done, pull=pull
    )


def run_day(
    home: Home,
    day: dt.date | str | None = None,
    *,
    dry_run: bool = False,
    progress: Callable[[str, float], None] = lambda step, share: None,
    on_done: Callable[[JobResult], None] = lambda result: None,
    pull: bool = True,
) -> JobResult:
    """Fit in a day's emergencies, save the changes, write the PDFs and mail them, as `esp-ops run-day` does.

    Args:
        home: The hospital, from `open_home`.
        day: A date, or one in ISO 8601; today if None. Today is planned from now on, and any other day from
            its morning.
        dry_run: Plan, but save and send nothing.
        progress: Is called with each step's name and the share of the work that is done, from 0 to 1.
        on_done: Is called with the result once the day is saved, even if `Unfinished` is then raised.
        pull: If False, work from what is stored, and read neither `imports.folder` nor the hospital's
            database. Times are still written back.

    Returns:
        A result like that of `run_week`, with one item in `saved`. Its `report` is None if the day has
        nothing to plan or to say.

    Raises:
        InputError: An argument, a setting or the hospital's data is wrong.
        TryAgainLater: Another job is running, a database is unreachable, or mail is still queued. If fresh
            data couldn't be had, the list has gone out all the same, and `on_done` has had the result.
        Unfinished: The day is saved, but hasn't reached everyone.
        EspOpsError: Anything else that can be explained.
    """
    day = _date(home, day, "day")
    return morning.run_day(home, day, dry_run=dry_run, progress=progress, on_done=on_done, pull=pull)


def _date(home: Home, value: dt.date | str | None, name: str) -> dt.date | None:
    if isinstance(value, dt.datetime):
        return (value.astimezone(home.settings.zone) if value.tzinfo else value).date()
    try:
        return dt.date.fromisoformat(value) if isinstance(value, str) else value
    except ValueError:
        raise InputError(f"{name} needs a date like 2027-01-04, not {value!r}") from None
