"""The weekly job's last step, which sends one message for all the weeks that it has saved."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from esp_ops.store.database import Transaction
from esp_ops.workflows.editions import Edition
from esp_ops.workflows.home import Home
from esp_ops.workflows.issuing import issue
from esp_ops.workflows.job import Saved


@dataclass(frozen=True)
class Bulletin:
    """A task with nothing to decide: it works from what is stored, whichever run stored it."""

    home: Home
    monday: dt.date
    """Of the week that goes out in full."""

    def read(self, tx: Transaction) -> Saved:
        if report := issue(tx, self.home, self.monday):
            return Saved(self.monday, report, is_new=True)
        return Saved(self.monday, Edition.read(tx, "week", self.monday).report, is_new=False)

    def decide(self, inputs: Any) -> None:
        """Never called, since `read` gives the outcome."""

    def save(self, tx: Transaction, inputs: Any, decision: Any, warnings: Sequence[str]) -> Saved:
        return self.read(tx)
