"""Whether a case can be booked in the planned weeks, when its next chance is, and if it has none, why."""

import datetime as dt
from collections.abc import Hashable
from dataclasses import dataclass
from itertools import chain

from esp_ops.model.instance import Case
from esp_ops.model.records import CaseRecord
from esp_ops.model.report import UnbookedCategory
from esp_ops.model.schedule import DatedBlock
from esp_ops.rules.absences import Absences
from esp_ops.rules.book import Rulebook
from esp_ops.rules.case_cap import CaseCap
from esp_ops.rules.overrun import Overrun
from esp_ops.rules.specialty import EmergencyRoom
from esp_ops.rules.words import as_sentence
from esp_ops.schedule.calendar import DAY
from esp_ops.schedule.horizon import Horizon

_LOOK_AHEAD_WEEKS = 8


@dataclass(frozen=True, slots=True)
class Prospect:
    next_chance: dt.date
    """Its first possible day after those weeks; the Monday after them if no block is known."""
    category: UnbookedCategory = "postponed"
    """What it is if it isn't booked. Only a case that would be "postponed" can be booked."""
    reason: str = ""


class Prospects:
    def __init__(self, horizon: Horizon) -> None:
        self._horizon, self._hospital = horizon, horizon.hospital
        self._next_monday = horizon.first + 7 * horizon.weeks * DAY
        weeks = max(_LOOK_AHEAD_WEEKS, self._hospital.settings.calendar.cycle_weeks)
        known = self._hospital.dated_blocks(horizon.first, self._next_monday + 7 * weeks * DAY)
        self._in_terms = {block.key: horizon.terms.block(block) for block in known}
        self._rulebook = Rulebook(horizon.limits)
        places = CaseCap(horizon.limits).capacity
        self._elective = [block for block in known if places(self._in_terms[block.key])]
        latest_finish = Overrun(horizon.limits).latest_finish
        self._longest = {key: latest_finish(block) for key, block in self._in_terms.items()}
        self._suited: dict[Hashable, tuple[list[DatedBlock], list[DatedBlock], str]] = {}

    def of(self, record: CaseRecord, case: Case) -> Prospect:
        now, later, reason = self._blocks_for(case)
        if reason:
            return Prospect(self._next_monday, "unbookable", reason)
        minutes, longest = case.duration.mean, self._longest
        now = [block for block in now if longest[block.key] >= minutes]
        if not (now or any(longest[block.key] >= minutes for block in later)):
            reason = f"At {minutes:.0f} min it is longer than any block that could take it"
            return Prospect(self._next_monday, "unbookable", reason)
        horizon, availability = self._horizon, self._horizon.availability
        chances = (b.day for b in later if longest[b.key] >= minutes and not availability.obstacle(record, b))
        next_chance = next(chances if record.ready else iter(()), self._next_monday)
        if any(block.key not in case.barred_blocks for block in now):
            return Prospect(next_chance)
        obstacles = chain(
            (availability.obstacle(record, block) for block in now),
            (horizon.notice.obstacle(record, block.day) for block in now),
        )
        when = "this week" if horizon.weeks == 1 else f"in these {horizon.weeks} weeks"
        cause = next(filter(None, obstacles), f"no block that could take it is left {when}")
        return Prospect(next_chance, "unavailable", as_sentence(cause))

    def _blocks_for(self, case: Case) -> tuple[list[DatedBlock], list[DatedBlock], str]:
        """Its blocks that are open this week, its later ones, and why if there are none at all."""
        key = tuple(r.reads(case) for r in self._rulebook.suitability if not isinstance(r, Absences))
        if key not in self._suited:
            blocks, reason = self._narrow(case)
            now = [block for block in blocks if block.key in self._horizon.blocks]
            later = [block for block in blocks if block.day >= self._next_monday]
            self._suited[key] = (
                now,
                later,
                reason or ("" if now or later else "No further block is known for it"),
            )
        return self._suited[key]

    def _narrow(self, case: Case) -> tuple[list[DatedBlock], str]:
        """The blocks that suit the case when nobody is away, or which rule leaves it none."""
        blocks = self._elective
        for rule in self._rulebook.suitability:
            if not isinstance(rule, Absences):
                suited = [block for block in blocks if rule.suits(case, self._in_terms[block.key])]
                if not suited and not isinstance(rule, EmergencyRoom):
                    return [], rule.nowhere(case, self._horizon.words)
                blocks = suited
        return blocks, ""
