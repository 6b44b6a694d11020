"""What booking weeks ahead costs and gains, beside one week at a time and beside the first free slot."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice

import numpy as np
import pandas as pd

from esp_ops.config.planning import EmergencySettings, PlanningSettings
from esp_ops.config.settings import Settings
from esp_ops.schedule.calendar import DAY
from esp_ops.schedule.weeks_ahead import WEEK
from esp_ops.study.closed_loop.ahead import BookingRule, Turn, turns, weekly_job
from esp_ops.study.closed_loop.demand import TARGETS, Pressure, Site
from esp_ops.study.closed_loop.measures import Measures
from esp_ops.study.closed_loop.rivals import due_date_filling, first_free_slot

SHARES = (0.2, 0.3, 0.4, 0.5)
"""Those of its time that the first-free-slot rule is tried with keeping for the urgent."""
_GOOD_NOTICE = 21
_PACKING_GAP = 18
"""A block that is filled to a level is left about this many minutes short of it."""
_ENOUGH_IN_TIME = 0.99

LABELS = {
    "urgent_in_time": ("Urgent cases in time", ".1%"),
    "urgent_due": ("  of those who fell due", ",.0f"),
    "others_in_time": ("Other cases in time", ".1%"),
    "told_ahead": ("Routine patients told 3 weeks ahead", ".1%"),
    "minutes_operated": ("Elective minutes a week", ",.0f"),
    "cases": ("Cases a week", ".1f"),
    "overtime_share": ("Overtime / minutes operated", ".2%"),
    "cancelled": ("Cancellations a week", ".2f"),
    "hard_late": ("Long or uncertain, and late", ".0f"),
    "hard_late_avoidably": ("  where due-date filling is in time", ".0f"),
}


@dataclass(frozen=True)
class Outcome:
    """Of one rule, over all the seeds."""

    totals: Counter[str]
    hard_late: set[tuple[int, str]]
    """The seed and id of each late case among the longest tenth, or the most uncertain tenth."""


@dataclass(frozen=True)
class NoticeStudy:
    site: Site
    pressure: Pressure
    planning: PlanningSettings
    """For the rules that book ahead. The first `weeks_ahead` weeks fill the diary, and aren't measured."""
    short_notice: float
    weeks: int
    seeds: Sequence[int]
    progress: Callable[[str, float], None] = lambda step, share: None

    def run(self, *, compare: bool = True) -> dict[str, Measures]:
        """The measures of each rule. Without `compare`, only those of the weekly job."""
        one_week = PlanningSettings(effort=self.planning.effort, price=self.planning.price)
        found: dict[str, Outcome] = {}

        def play(name: str, rule: BookingRule, planning: PlanningSettings) -> None:
            found[name] = self._outcome(name, rule, planning)

        play("weeks ahead", weekly_job, self.planning)
        play("one week", weekly_job, one_week)
        usual = found["one week"].totals["minutes_operated"] / found["one week"].totals["weeks"]
        level = usual / len(self.site.blocks) + _PACKING_GAP
        if compare:
            play("due date", partial(due_date_filling, level=level), one_week)
            for share in SHARES:
                play(
                    f"first slot {share:.0%}",
                    partial(first_free_slot, level=level, share=share),
                    self.planning,
                )
        return {name: _measures(outcome, found.get("due date")) for name, outcome in found.items()}

    def _outcome(self, name: str, rule: BookingRule, planning: PlanningSettings) -> Outcome:
        # Constructed, not loaded, so that no environment variable changes a study.
        emergencies = EmergencySettings(rate=self.site.emergency_rate)
        settings = Settings.model_construct(timezone="UTC", planning=planning, emergencies=emergencies)
        warm_up, outcome = self.planning.weeks_ahead, Outcome(Counter(), set())
        for done, seed in enumerate(self.seeds):
            year, length = [], warm_up + self.weeks
            for turn in islice(
                turns(rule, settings, self.site, self.pressure, seed, self.short_notice), length
            ):
                year.append(turn)
                self.progress(name, (done + len(year) / length) / len(self.seeds))
            totals, hard_late = count(year, warm_up)
            outcome.totals.update(totals)
            outcome.hard_late.update((seed, id_) for id_ in hard_late)
        return outcome


def count(year: Sequence[Turn], warm_up: int) -> tuple[Counter[str], list[str]]:
    """The totals of the weeks after the warm-up, and the long or uncertain cases that were late in them."""
    measured, totals, hard_late = year[warm_up:], Counter[str](), []
    first, end = measured[0].monday, measured[-1].monday + WEEK
    records = {record.case_id: record for turn in year for record in turn.referred}
    operated = {id_: day for turn in year for id_, day in turn.played.operated.items()}
    lengths = np.array([(r.duration_min, r.duration_sd) for r in records.values()], float)
    ranked = np.column_stack([lengths[:, 0], lengths[:, 1] / lengths[:, 0]])
    for record, is_hard in zip(
        records.values(), (ranked >= np.quantile(ranked, 0.9, axis=0)).any(axis=1), strict=True
    ):
        assert record.listed_on is not None
        due = record.listed_on + TARGETS[record.priority] * DAY
        if first <= due < end:
            group, is_late = (
                "urgent" if record.priority == "urgent" else "others",
                operated.get(record.case_id, end) > due,
            )
            totals.update({f"{group}_due": 1, f"{group}_late": is_late})
            hard_late += [record.case_id] * bool(is_late and is_hard)
    for turn in measured:
        notices = [days for id_, days in turn.notice.items() if records[id_].priority == "routine"]
        totals.update(turn.played.figures)
        totals.update(weeks=1, routine=len(notices), told=sum(days >= _GOOD_NOTICE for days in notices))
    return totals, hard_late


def _measures(outcome: Outcome, by_due_date: Outcome | None) -> Measures:
    totals = outcome.totals

    def ratio(part: str, whole: str) -> float:
        return totals[part] / max(totals[whole], 1)

    measures = {
        "urgent_in_time": 1 - ratio("urgent_late", "urgent_due"),
        "urgent_due": totals["urgent_due"],
        "others_in_time": 1 - ratio("others_late", "others_due"),
        "told_ahead": ratio("told", "routine"),
        "minutes_operated": ratio("minutes_operated", "weeks"),
        "cases": ratio("operated", "weeks"),
        "overtime_share": ratio("overtime_minutes", "minutes_operated"),
        "cancelled": ratio("cancelled", "weeks"),
        "hard_late": len(outcome.hard_late),
    }
    if by_due_date:
        measures["hard_late_avoidably"] = len(outcome.hard_late - by_due_date.hard_late)
    return measures


def best_share(results: Mapping[str, Measures]) -> str | None:
    """The first-slot rule that operates most with 99% of urgent cases in time, or else comes nearest."""

    def merit(name: str) -> tuple[float, float]:
        return min(results[name]["urgent_in_time"], _ENOUGH_IN_TIME), results[name]["minutes_operated"]

    return max((name for name in results if name.startswith("first slot")), key=merit, default=None)


def as_text(results: Mapping[str, Measures]) -> str:
    columns = {
        rule: {label: format(found[name], spec) for name, (label, spec) in LABELS.items() if name in found}
        for rule, found in results.items()
    }
    best = best_share(results)
    return pd.DataFrame(columns).to_string() + f"\n\nThe best of the first-slot rules is {best}." * bool(best)
