"""What the page may ask for, within bounds, and the planned week that answers it."""

from dataclasses import dataclass, replace
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from esp_ops.model.day import GREEDY, Policy
from esp_ops.model.errors import InputError
from esp_ops.model.instance import Instance
from esp_ops.model.plan import Plan
from esp_ops.planning import DEFAULT_METHOD, Options, solve
from esp_ops.planning.flowtime import FlowtimeUnit
from esp_ops.planning.method import MethodName
from esp_ops.study.generator import generate
from esp_ops.workflows.saved import SavedWeek

_SECONDS = 10


class Setting(BaseModel):
    """What decides the plan. The hospital's week keeps its own list, emergency rates and costs."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    source: Literal["paper", "hospital"] = "paper"
    seed: int = Field(default=1, ge=0, le=9999)
    n: int = Field(default=140, ge=10, le=400)
    rate: float = Field(default=2, ge=0, le=8)
    costs: Literal["cs1", "cs2", "cs3", "cs4", "cs5", "cs6"] = "cs4"
    unit: FlowtimeUnit = "day"
    method: Literal[MethodName, "published"] = DEFAULT_METHOD
    price: float = Field(default=1, ge=0.25, le=4)
    """Scales what the planner is told that postponing costs."""
    extra_specialty: str = Field(default="", max_length=200)
    extra_day: int = Field(default=0, ge=0, le=6)


class Question(BaseModel):
    """A setting, how its days are run, and the moment on the slider."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    setting: Setting = Setting()
    alpha: float = Field(default=GREEDY.alpha, ge=0, le=5)
    delta: float = Field(default=GREEDY.delta, ge=0, le=1000)
    day: int = Field(default=0, ge=0, le=6)
    minute: float = Field(default=0, ge=-1440, le=4320)

    @property
    def policy(self) -> Policy:
        return Policy("greedy", self.alpha, self.delta)


@dataclass(frozen=True)
class Planned:
    instance: Instance
    """At the unscaled prices, so that the costs of two settings can be compared."""
    plan: Plan
    note: str


def plan_setting(
    setting: Setting,
    saved: SavedWeek | None,
    surrogates: dict[str, list[list[float]]],
    delta: float = GREEDY.delta,
) -> Planned:
    """Plans the setting's week, for days that are run with this Δ."""
    if setting.source == "paper":
        instance = generate(
            setting.n, setting.rate, setting.costs, setting.unit, setting.seed, surrogates=surrogates
        )
    elif saved:
        instance = saved.instance
    else:
        raise InputError("The hospital has no planned week to show.")
    if not instance.blocks:
        raise InputError("That week has no blocks.")
    if setting.method == "published":
        if not saved or setting.source == "paper" or setting.price != 1 or setting.extra_specialty:
            raise InputError("Only the hospital's week, unchanged, has a published plan. Choose a method.")
        return Planned(
            instance, saved.plan, f"Version {saved.version} of the week of {saved.week}, as published"
        )
    if setting.extra_specialty:
        instance = _with_extra_block(instance, setting.extra_specialty, setting.extra_day)
    priced = (replace(case, postpone_cost=case.postpone_cost * setting.price) for case in instance.cases)
    options = Options(time_limit=_SECONDS, surrogates=surrogates, delta=delta)
    result = solve(replace(instance, cases=tuple(priced)), setting.method, options)
    gap = "" if result.gap is None else f", gap {result.gap:.1%}"
    note = f"{setting.method}: {result.status}{gap}, in {result.runtime:.1f} s"
    return Planned(instance, result.plan, ". ".join([note, *result.notes]))


def _with_extra_block(instance: Instance, specialty: str, day: int) -> Instance:
    """One more block like the specialty's first, open to any surgeon."""
    own = [block for block in instance.blocks if block.specialty == specialty]
    if not own or day >= instance.days:
        raise InputError("An extra block needs a specialty that has one, and a day within the planned week.")
    extra = replace(own[0], id="extra", day=day, room="Extra", surgeon="")
    that_day = {block.id for block in own if block.day == day}
    cases = (
        replace(case, barred_blocks=case.barred_blocks | {extra.id})
        if case.barred_blocks & that_day
        else case
        for case in instance.cases
    )
    return replace(instance, blocks=(*instance.blocks, extra), cases=tuple(cases))
