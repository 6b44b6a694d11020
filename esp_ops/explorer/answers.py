"""The page's three questions, answered as plain data."""

import threading
from functools import lru_cache, partial
from typing import Any

from esp_ops.explorer.choice import Planned, Question, Setting, plan_setting
from esp_ops.explorer.timeline import Timeline
from esp_ops.model.day import GREEDY, Policy
from esp_ops.model.durations import PAPER_SPECIALTIES
from esp_ops.online.simulator import COST_PARTS, simulate
from esp_ops.workflows.saved import SavedWeek

_WEEKS = 1000
_REMEMBERED = 8
_PAPER_OPENING = 8 * 60


class Answers:
    def __init__(self, saved: SavedWeek | None) -> None:
        self._saved = saved
        self._working = threading.Lock()  # One solve at a time, however many are asked for.
        self._plan_setting = lru_cache(_REMEMBERED)(partial(plan_setting, saved=saved, surrogates={}))
        self._timeline = lru_cache(_REMEMBERED)(self._new_timeline)

    def sources(self) -> dict[str, Any]:
        sources = {"paper": {"label": "The paper's hospital", "specialties": list(PAPER_SPECIALTIES)}}
        if self._saved:
            names = {block.specialty for block in self._saved.instance.blocks if not block.emergency_only}
            sources["hospital"] = {"label": f"Our week of {self._saved.week}", "specialties": sorted(names)}
        return sources

    def optimise(self, question: Question) -> dict[str, Any]:
        with self._working:
            planned = self._planned(question.setting, question.policy)
            weeks = simulate(planned.instance, planned.plan, _WEEKS, question.setting.seed, question.policy)
        shown = ("id", "day", "room", "specialty", "opens", "minutes")
        return {
            "note": planned.note,
            "clock": _PAPER_OPENING if question.setting.source == "paper" else 0,
            "blocks": [{name: getattr(block, name) for name in shown} for block in planned.instance.blocks],
            "means": weeks.means(),
            "weeks": {name: getattr(weeks, name).round(1).tolist() for name in ("total", *COST_PARTS)},
        }

    def moment(self, question: Question) -> dict[str, Any]:
        with self._working:
            return self._timeline(question.setting, question.policy).at(question.day, question.minute)

    def _planned(self, setting: Setting, policy: Policy) -> Planned:
        """Only the search reads Δ, so another method's plan serves for every policy."""
        return self._plan_setting(setting, delta=policy.delta if setting.method == "search" else GREEDY.delta)

    def _new_timeline(self, setting: Setting, policy: Policy) -> Timeline:
        planned = self._planned(setting, policy)
        return Timeline(planned.instance, planned.plan, policy, setting.seed)
