"""The flow of patients onto the waiting list, and off it."""

import datetime as dt
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from esp_ops.model.durations import Moments
from esp_ops.model.records import CaseRecord

Basis = Literal["counted", "listing dates", "guessed", "set"]
"""Where a rate comes from: referrals counted as they came, the listing dates of those who were still waiting
when the list was first imported, the length of a list that has no dates, or the settings."""


class Departure(NamedTuple):
    """An elective case that has left the list."""

    record: CaseRecord
    first_seen: dt.date
    left_on: dt.date
    withdrawn: bool = False
    """It left without its operation."""


@dataclass(frozen=True, kw_only=True)
class Stream:
    """The referrals of one specialty in one priority class."""

    specialty: str
    priority: str
    """A class of the settings, folded."""
    target_days: int
    rate: float
    """Referrals a week."""
    rate_sd: float = 0.0
    """How far the true rate may be from that. It doesn't include the luck of any one week."""
    minutes: Moments
    """Of the operation of one referral, without turnover."""
    basis: Basis = "set"
    examples: tuple[CaseRecord, ...] = field(default=(), repr=False, compare=False)
    """Recent cases, which show what surgeons, rooms and beds the next ones will need."""


@dataclass(frozen=True, kw_only=True)
class Referrals:
    streams: tuple[Stream, ...] = ()
    """By specialty, and then by target."""
    known_until: dt.date | None = None
    """The last day that the list covers. Whoever was referred since then isn't on it yet."""
    dispersion: float = 1.0
    """The variance of a week's count over its mean. It is 1 if referrals come independently."""
    withdrawal_rate: float = 0.0
    """The share of those waiting who leave the list in a week without an operation."""
