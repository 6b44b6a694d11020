"""The one signature that every planning method has."""

from collections.abc import Callable, MutableMapping
from dataclasses import dataclass, field
from typing import Literal

from esp_ops.model.day import GREEDY
from esp_ops.model.instance import Instance
from esp_ops.model.plan import Plan

MethodName = Literal["search", "surrogate", "deterministic", "first-fit", "saa", "benders"]
Ordering = Literal["svf", "exact"]
Status = Literal["optimal", "feasible", "time-limit", "fallback"]

DEFAULT_METHOD: MethodName = "search"


@dataclass(frozen=True)
class Options:
    """How to solve. A method reads the options that apply to it, and ignores the rest."""

    seed: int = 0
    """Decides every sample and random move. One instance and seed give one plan, unless time runs out."""
    time_limit: float | None = None
    """Seconds for the whole solve. If None, 30 for the MIP methods, and 1,800 as a safeguard for `search`."""
    gap: float = 0.005
    """The relative gap between its plan and its bound at which a MIP stops."""
    effort: float = 1.0
    """Scales the work that `search` does, and so its time. It must be finite and at least 0."""
    scenarios: int | None = None
    """The paper's K: how many samples of the durations set the times. The method's own default if None."""
    ordering: Ordering = "svf"
    """The order within a list: "svf" for shortest variance first, or "exact" for the best of all orders."""
    reservations: int | None = None
    """The paper's nₑ: emergencies a day for which `surrogate` keeps room. From the rate if None."""
    bound: bool = False
    """Whether `search` also proves a lower bound."""
    workers: int | None = None
    """Threads; all cores if None. The plan doesn't depend on it."""
    surrogates: MutableMapping[str, list[list[float]]] = field(default_factory=dict)
    """Fitted surrogates as [slope, intercept] pieces, by a digest of their inputs. The caller may keep it."""
    progress: Callable[[float], None] | None = None
    """Told the share of the work that is done, from 0 to 1."""
    delta: float = GREEDY.delta
    """The paper's Δ: the minutes of expected overrun beyond which the morning's policy takes a case off a
    list. `search` plans for the cancellations that follow. It may be 0, or inf if no case ever comes off."""


@dataclass(frozen=True)
class Result:
    """A plan, and what its method knows about it."""

    plan: Plan
    status: Status
    objective: float
    """The plan's cost in the method's own model."""
    bound: float | None
    """A proven lower bound on `objective`, if the method has one."""
    runtime: float
    """Seconds."""
    notes: tuple[str, ...] = ()
    """What the user should know, such as "emergencies were ignored"."""

    @property
    def gap(self) -> float | None:
        if self.bound is None:
            return None
        return max(self.objective - self.bound, 0.0) / max(abs(self.objective), 1e-9)


Method = Callable[[Instance, Options], Result]
