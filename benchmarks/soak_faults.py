"""For the soak: stops a job at a chosen step, such as the 40th statement of its saving transaction."""

import json
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from tests.support.processes import owner_of, strike

BEFORE, SAVING, MAILING, WRITING_BACK = PHASES = (
    "before the saving transaction",
    "inside the saving transaction",
    "while printing and mailing",
    "during or after the write-back",
)
QUERY = "query of the pull"
_BEGINNINGS = {
    "esp_ops.workflows.weekly:_Weeks.save": SAVING,
    "esp_ops.workflows.morning:_Day.save": SAVING,
    "esp_ops.workflows.publishing:publish": MAILING,
    "esp_ops.workflows.sync.source:write_back": WRITING_BACK,
}
_DIALECT = "sqlalchemy.engine.default:DefaultDialect"
_STEPS = {
    f"{_DIALECT}.do_execute": ("statement", ""),
    f"{_DIALECT}.do_commit": ("before a commit", "after a commit"),
    "esp_ops.exchange.source.database:_read": (QUERY, ""),
    "smtplib:SMTP.getreply": ("mail", "mail"),
    "pathlib:Path.replace": ("file", "file"),
}
"""What counts as a step, before each of these calls and after it. Both databases' statements count."""


@dataclass(frozen=True)
class Stop:
    """Kills or pauses the job at a phase's `nth` step of one sort, or once that phase is over."""

    record: Path
    """Where it writes the phase that it struck in, and how many steps of each sort each phase has had."""
    phase: str = ""
    """If empty, it only counts."""
    sort: str = ""
    nth: int = 0
    action: str = "kill"

    def plant(self, folder: Path) -> None:
        watch = _Watch(self, folder)
        for target, phase in _BEGINNINGS.items():
            _around(target, lambda phase=phase: watch.begin(phase), lambda: None)
        for target, (before, after) in _STEPS.items():
            _around(target, lambda sort=before: watch.step(sort), lambda sort=after: watch.step(sort))


class _Watch:
    def __init__(self, stop: Stop, folder: Path) -> None:
        self.stop, self.folder, self.phase, self.struck = stop, folder, BEFORE, False
        self.steps = {phase: Counter[str]() for phase in PHASES}

    def begin(self, phase: str) -> None:
        if self.stop.phase in PHASES[: PHASES.index(phase)]:
            self._strike()
        self.phase = phase

    def step(self, sort: str) -> None:
        if not sort:
            return
        if (self.phase, sort) == (SAVING, "after a commit"):
            self.phase = MAILING
        self.steps[self.phase][sort] += 1
        is_last = (self.phase, sort) == (SAVING, "before a commit")
        is_chosen = (sort, self.steps[self.phase][sort]) == (self.stop.sort, self.stop.nth)
        if not self.stop.phase:
            self._record()
        elif self.phase == self.stop.phase and (is_chosen or is_last):
            self._strike()

    def _strike(self) -> None:
        if not self.struck:
            self.struck = True
            self._record()
            strike(self.stop.action, self.folder)

    def _record(self) -> None:
        self.stop.record.write_text(json.dumps({"phase": self.phase, "steps": self.steps}))


def _around(target: str, before: Callable[[], None], after: Callable[[], None]) -> None:
    owner, name = owner_of(target)
    original = getattr(owner, name)

    def watched(*arguments, **options):
        before()
        result = original(*arguments, **options)
        after()
        return result

    setattr(owner, name, watched)
