"""When jobs run, who watches them, and how long data is kept."""

import datetime as dt
import re
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field, SecretStr
from pydantic_settings import NoDecode

from esp_ops.config.mail import split_commas
from esp_ops.config.section import Section

_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


def parse_when(text: str) -> tuple[tuple[int, ...], dt.time]:
    """ "thu 14:00", "mon-fri 06:00" or "06:00", as weekdays (Monday is 0) and a time."""
    found = re.fullmatch(
        r"(?:([a-z]{3,})(?:-([a-z]{3,}))? +)?([01]?\d|2[0-3]):([0-5]\d)", text.strip().lower()
    )
    if found:
        first, last, hour, minute = found.groups()
        names = (first or "mon", last or first or "sun")
        ends = [day for name in names for day, full in enumerate(_WEEKDAYS) if full.startswith(name)]
        if len(ends) == 2:
            days = sorted((ends[0] + step) % 7 for step in range((ends[1] - ends[0]) % 7 + 1))
            return tuple(days), dt.time(int(hour), int(minute))
    raise ValueError(f'{text!r} isn\'t a time like "06:00", "thu 14:00" or "mon-fri 06:00"')


def parse_hours(text: str) -> tuple[tuple[int, ...], dt.time, dt.time]:
    """ "mon-fri 07:00-19:00" or "20:00-02:00", as the weekdays on which it begins, its start and its end."""
    start, _, end = text.replace("\N{EN DASH}", "-").rpartition("-")
    try:
        return *parse_when(start), parse_when(f"mon {end.strip().replace('24:00', '00:00')}")[1]
    except ValueError:
        raise ValueError(f'{text!r} isn\'t a span like "07:00-19:00" or "mon-fri 07:00-19:00"') from None


def _hours(text: str) -> str:
    if text != "never":
        parse_hours(text)
    return text


def _when(text: str) -> str:
    if text != "never":
        parse_when(text)
    return text


def _web_address(url: SecretStr) -> SecretStr:
    if url.get_secret_value() and not re.fullmatch(r"https?://[!-~]+", url.get_secret_value()):
        raise ValueError("it must begin with http:// or https://, and have no spaces")
    return url


_Times = Annotated[list[Annotated[str, AfterValidator(_when)]], NoDecode, BeforeValidator(split_commas)]
_Hours = Annotated[list[Annotated[str, AfterValidator(_hours)]], NoDecode, BeforeValidator(split_commas)]
_Url = Annotated[SecretStr, AfterValidator(_web_address)]


class JobSettings(Section):
    """When `esp-ops serve` runs each job, and `esp-ops status` expects it: hospital times, or "never"."""

    run_week: _Times = Field(default=[], examples=["fri 12:00"])
    """thu 14:00 if it isn't set."""
    run_day: _Times = Field(default=[], examples=["mon-fri 06:00, sat-sun 07:00, 12:30"])
    """06:00 every day if it isn't set."""
    backup: _Times = Field(default=[], examples=["never"])
    """23:30 every day if it isn't set."""
    purge: _Times = Field(default=[], examples=["sat 05:00"])
    """23:45 every day if it isn't set."""
    rerun_hours: _Hours = Field(default=[], examples=["mon-fri 07:00-20:00, sat-sun 08:00-16:00"])
    """When the morning job is rerun, to fit in emergencies as they arrive. A rerun mails only news."""
    rerun_minutes: int = Field(default=10, ge=1, le=720)
    """Minutes from one rerun to the next."""


class MonitoringSettings(Section):
    """Addresses that each job fetches. {job} stands for its name, such as run-day."""

    start_url: _Url = Field(default=SecretStr(""), examples=["https://monitor.example.org/ping/{job}/start"])
    """When a job begins."""
    success_url: _Url = Field(default=SecretStr(""), examples=["https://monitor.example.org/ping/{job}"])
    """When it has finished, with all its PDFs written and its mail sent."""
    failure_url: _Url = Field(default=SecretStr(""), examples=["https://monitor.example.org/ping/{job}/fail"])
    """When it has failed, was missed, or has left something undone."""


class RetentionSettings(Section):
    """What `esp-ops purge` removes."""

    days: int = Field(default=365, ge=1, le=36500)
    """Patient details go this many days after a case was done or withdrawn, and so do old PDFs and mail."""
    backup_days: int = Field(default=30, ge=1, le=36500)
    """Backups in the home are kept this many days. The newest is kept for the whole retention period."""
