"""The emergencies of many drawn weeks, and how long they waited."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from esp_ops.model.durations import Moments
from esp_ops.model.instance import MINUTES_PER_DAY
from esp_ops.model.sampling import draw_lognormals
from esp_ops.online.draws import draw_arrivals
from esp_ops.online.layout import Layout, unlisted
from esp_ops.online.state import EPSILON, Floats, Records, WeekState
from esp_ops.online.weeks import Scenarios


@dataclass(frozen=True)
class Waits:
    """One class of emergencies over all the drawn weeks. Those that may wait beyond the week don't count."""

    minutes: Floats
    """From arrival to start, for each that started."""
    missed: int
    """Those that started after their deadline, or never."""
    count: int

    @property
    def in_time(self) -> float:
        return 1 - self.missed / self.count if self.count else 1.0

    def figures(self) -> dict[str, float]:
        waits = self.minutes if len(self.minutes) else np.zeros(1)
        return {
            "count": self.count,
            "missed": self.missed,
            "in_time": self.in_time,
            "mean_wait": float(waits.mean()),
            "p90_wait": float(np.quantile(waits, 0.9)),
        }

    @classmethod
    def pooled(cls, parts: Sequence["Waits"]) -> "Waits":
        minutes = np.concatenate([part.minutes for part in parts])
        return cls(minutes, sum(part.missed for part in parts), sum(part.count for part in parts))


class Influx:
    """With `after`, a day and a minute of it, there are only those who arrive in the rest of that day."""

    def __init__(
        self, layout: Layout, weeks: int, rng: np.random.Generator, after: tuple[int, float] | None = None
    ) -> None:
        self._instance = instance = layout.instance
        model, days = instance.emergencies, instance.days
        rates = [model.rate_on(day) for day in range(days)]
        if after:
            days = after[0] + 1
            rates = [0.0] * after[0] + [model.rate_on(after[0]) if days <= instance.days else 0.0]
        counts = rng.poisson(rates, (weeks, days))
        mu, sigma = draw_lognormals(Moments(model.mean, model.sd), rng, int(counts.sum()))
        batch = np.repeat(np.arange(counts.size), counts.ravel())
        longest_first = np.lexsort((-mu - sigma**2 / 2, batch))
        records = unlisted(mu[longest_first], sigma[longest_first])
        records["actual"] = rng.lognormal(records["mu"], records["sigma"])

        drawn = draw_arrivals(instance, batch % max(days, 1), rng)
        order = np.lexsort((drawn.latest, batch))
        if after:
            order = order[drawn.arrives[order] > after[1]] if model.arrivals.by_hour else order[:0]
        records["arrives"], records["latest"] = drawn.arrives, drawn.latest
        layout.give_specialties(records, drawn.specialty)
        self.records = records[order]
        self.records["arrival"] = range(len(order))
        self.weeks, self.days = np.divmod(batch[order], max(days, 1))
        self.urgency, self.specialty = drawn.urgency[order], drawn.specialty[order]
        edges = np.concatenate([[0], np.bincount(batch[order], minlength=counts.size).cumsum()])
        self._bounds = edges[np.arange(weeks)[:, None] * days + np.arange(days + 1)]

    def meeting(self, week: WeekState, durations: Floats) -> Scenarios:
        """The scenarios in which the week, whose cases take these durations, meets these emergencies."""
        week.today["draws"] = bool(self._instance.emergencies.arrivals)
        return Scenarios(durations, self.records, self._bounds)

    def waits(self, fates: Records) -> dict[str, Waits]:
        """By the name of each class."""
        classes, midnight = self._instance.emergencies.arrivals.classes, self.days * MINUTES_PER_DAY
        starts, latest = fates["start"], midnight + self.records["latest"]
        started = ~np.isnan(starts)
        week_ends = max((block.ends for block in self._instance.blocks), default=-math.inf)
        counted = started | (latest < week_ends)
        missed = counted & ~(starts <= latest + EPSILON)
        waited = starts - midnight - self.records["arrives"]
        found = {}
        for number, urgency in enumerate(classes):
            own = self.urgency == number
            found[urgency.name] = Waits(
                waited[own & started], int((own & missed).sum()), int((own & counted).sum())
            )
        return found
