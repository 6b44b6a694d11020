"""What the outlook says. `Outlook.as_data` is its JSON. Nothing here is about any one patient."""

import datetime as dt
import json
from dataclasses import asdict, dataclass
from typing import Any


@dataclass(frozen=True)
class Range:
    """Four runs in five lie between `low` and `high`. `likely` is the middle run."""

    low: float
    likely: float
    high: float


@dataclass(frozen=True)
class Course:
    """Each has a value for each of the outlook's `dates`."""

    listed: tuple[Range, ...]
    """Everyone on the list: booked or not, held or not."""
    overdue: tuple[Range, ...]
    """Those waiting past their due date. From here on, patients who are held or not ready are left out."""
    mean_wait_weeks: tuple[Range, ...]
    """So far, of those who are waiting."""
    breaches: tuple[Range, ...]
    """How many have passed their due date since today."""
    operated: tuple[Range, ...]
    """Since today."""


@dataclass(frozen=True)
class Priority:
    """One priority class of one specialty, over all the weeks."""

    name: str
    referrals_a_week: Range
    """The range is that of the rate, and not of any one week's count."""
    basis: str
    """See `model.referrals.Basis`. It is empty if the class has had no recent referral."""
    listed: int
    """Today."""
    wait_weeks: Range | None
    """The mean from listing to operation, if any are operated on."""
    in_time: Range | None
    """The share of those who fall due, if any do."""


@dataclass(frozen=True)
class Specialty:
    name: str
    course: Course
    priorities: tuple[Priority, ...]
    block_minutes: float
    """Its usual block's length. All its numbers of blocks are a week, and of that length."""
    blocks: float
    """In the timetable."""
    blocks_to_keep_pace: float
    blocks_needed: float | None
    """To keep pace and to meet the targets. None if blocks alone can't do that."""
    blocks_unfilled: Range
    """Over the second half of the weeks."""
    chance_of_meeting_targets: float
    """With the timetable as it is."""
    minutes_a_block: float
    """What a full block gets through, with turnover."""
    lists_learned_from: int
    limits: tuple[str, ...]
    """Sentences on what holds it back besides its number of blocks."""


@dataclass(frozen=True)
class Difference:
    """What a change adds by the last date, run by run. Negative numbers are fewer."""

    listed: Range
    overdue: Range
    breaches: Range


@dataclass(frozen=True)
class Move:
    """A weekly block that could go to another specialty, once the moves before it are made."""

    block: str
    starting: dt.date
    giver: str
    taker: str
    for_giver: Difference
    for_taker: Difference


@dataclass(frozen=True)
class Changed:
    course: Course
    difference: Difference


@dataclass(frozen=True)
class Trial:
    change: str
    hospital: Changed
    specialties: dict[str, Changed]


@dataclass(frozen=True)
class Outlook:
    headline: str
    dates: tuple[dt.date, ...]
    """Today, and then the Sunday of each week."""
    runs: int
    hospital: Course
    specialties: tuple[Specialty, ...]
    moves: tuple[Move, ...]
    trial: Trial | None
    warnings: tuple[str, ...]
    """What makes this outlook less sure than it looks."""
    assumptions: dict[str, str]

    def as_data(self) -> dict[str, Any]:
        """Plain dictionaries, lists, numbers and text, with dates in ISO 8601."""
        return json.loads(json.dumps(asdict(self), default=str, allow_nan=False))
