"""A backtest's totals and assumptions, for the terminal and the PDF."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from esp_ops.model.errors import InputError
from esp_ops.planning import METHODS
from esp_ops.reports.pdf import render_pdf
from esp_ops.study.backtest import Figures, Past, as_it_happened, as_planned
from esp_ops.study.backtest.log import MARGIN
from esp_ops.workflows.home import Home

_HAPPENED = "as it happened"
_COLUMNS = {
    "operated": ("Cases operated", ",.0f"),
    "hours_operated": ("Hours operated", ",.0f"),
    "overtime_a_week": ("Overtime, min a week", ",.0f"),
    "long_overruns": ("Long overruns", ",.0f"),
    "wait_a_case": ("Wait on the day, min a case", ".1f"),
    "cancelled": ("Cancelled on the day", ",.0f"),
    "moved": ("Moved to a later day", ",.0f"),
    "weeks_lost": ("Patient-weeks lost", ",.0f"),
    "left_waiting": ("Waiting at the end", ",.0f"),
}


@dataclass(frozen=True)
class Backtest:
    past: Past
    weekly: Mapping[str, Sequence[Figures]]
    """By method, and for what really happened."""

    @classmethod
    def run(cls, past: Past, methods: Sequence[str], progress: Callable[[str, float], None]) -> "Backtest":
        if unknown := [method for method in methods if method not in METHODS]:
            raise InputError(f"there is no method {unknown[0]!r}; choose from {', '.join(METHODS)}")
        weekly = {_HAPPENED: list(as_it_happened(past))}
        for done, method in enumerate(methods):
            weekly[method] = []
            for figures in as_planned(past, method):
                weekly[method].append(figures)
                progress(method, (done + len(weekly[method]) / len(past.weeks)) / len(methods))
        return cls(past, weekly)

    def totals(self) -> dict[str, dict[str, float]]:
        """What really happened lacks the figures that a log doesn't show."""
        return {name: _totals(weeks) for name, weeks in self.weekly.items()}

    def table(self) -> list[list[str]]:
        """The totals as text, under a row of headings."""
        rows = [
            [
                name,
                *(format(totals[key], spec) if key in totals else "–" for key, (_, spec) in _COLUMNS.items()),
            ]
            for name, totals in self.totals().items()
        ]
        return [["Plan", *(heading for heading, _ in _COLUMNS.values())], *rows]

    def assumptions(self) -> dict[str, str]:
        past, settings = self.past, self.past.settings
        rooms = [room for week in past.weeks.values() for room in week]
        records = [operation.record for room in rooms for operation in room.operations]
        emergencies = sum(record.emergency for record in records)
        learned_from = sum(len(room.operations) for room in past.earlier)
        named = "Rooms are as the log names them."
        if not all(record.room for record in records):
            named = "Where the log names no room, a specialty had the fewest that could hold its operations."
        timed_out = "".join(
            f" Method {name} reached its time limit in {count:.0f} of the weeks."
            for name, totals in self.totals().items()
            if (count := totals.get("timed_out"))
        )
        return {
            "Blocks": f"Each room that had an elective case that day was staffed from {past.hours}: "
            f"{len(rooms):,} room-days. {named} Specialties that shared a room share its hours. "
            f"Turnover takes {settings.rules.turnover:g} minutes.",
            "Waiting list": "Each week's list holds the elective cases that were really done that week, "
            "and any that the plan left over from earlier weeks. All are routine, and free on any day.",
            "Emergencies": f"Those done in these rooms, {emergencies:,} in all, come on their real days. "
            "They are known in the morning, and any open room may take them.",
            "Left out": f"{past.left_out:,} operations that began over {MARGIN} minutes outside the hours, "
            "or in a room with no elective case that day.",
            "What happened": "It includes late starts, missing beds and emergencies that came late in the "
            "day. The plans meet none of these, so compare them with each other first.",
            "Learning": "Durations and emergency rates are learned afresh each week, from earlier weeks "
            f"alone. The first week had {learned_from:,} operations to learn from.",
            "Settings": f"Price {settings.planning.price:g}, costs {settings.costs.preset}, search effort "
            f"{settings.planning.effort:g}, {settings.morning.policy} morning policy. A long overrun is one "
            f"of over {settings.morning.delta:g} minutes.{timed_out}",
        }

    def as_data(self) -> dict[str, object]:
        mondays = [monday.isoformat() for monday in self.past.weeks]
        return {"weeks": mondays, "totals": self.totals(), "assumptions": self.assumptions()}

    def as_text(self) -> str:
        headings, *rows = self.table()
        first, last = min(self.past.weeks), max(self.past.weeks)
        table = pd.DataFrame({name: cells for name, *cells in rows}, index=headings[1:])
        return f"From the week of {first} to the week of {last}\n{table.to_string()}"

    def pdf(self, home: Home) -> bytes:
        context = {
            "mondays": list(self.past.weeks),
            "table": self.table(),
            "assumptions": self.assumptions(),
            "weekly": self.weekly,
        }
        reports = home.settings.reports.model_copy(update={"confidentiality": "Holds no patient details."})
        settings = home.settings.model_copy(update={"reports": reports})
        return render_pdf(
            "backtest.html", context, settings, home.folder, name="", title="Backtest", issued_at=home.now()
        ).pdf


def _totals(weeks: Sequence[Figures]) -> dict[str, float]:
    sums = {name: sum(week[name] for week in weeks) for name in weeks[0]}
    totals = {
        "operated": sums["operated"],
        "hours_operated": sums["minutes_operated"] / 60,
        "overtime_a_week": sums["overtime_minutes"] / len(weeks),
        "long_overruns": sums["long_overruns"],
    }
    if "waiting_minutes" in sums:
        totals |= {name: sums[name] for name in ("cancelled", "moved", "timed_out")}
        totals["wait_a_case"] = sums["waiting_minutes"] / max(sums["operated"], 1)
        totals["weeks_lost"] = sums["left_waiting"]
        totals["left_waiting"] = weeks[-1]["left_waiting"]
    return totals
