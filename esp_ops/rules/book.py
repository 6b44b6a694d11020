"""The list of the rules, and the questions that a planner asks of all of them at once."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from esp_ops.model.instance import Block, Case, Emergency, Rules
from esp_ops.rules.absences import Absences
from esp_ops.rules.beds import Beds
from esp_ops.rules.capabilities import Capabilities
from esp_ops.rules.case_cap import CaseCap, SharedCap
from esp_ops.rules.equipment import Equipment
from esp_ops.rules.kinds import SLACK, Allowance, Claim, Resource, Suitability
from esp_ops.rules.overrun import Overrun
from esp_ops.rules.patients import Patients
from esp_ops.rules.positions import Positions
from esp_ops.rules.running_order import RunningOrder
from esp_ops.rules.specialty import EmergencyRoom, OwnSpecialty
from esp_ops.rules.surgeons import OwnSurgeon, Surgeons
from esp_ops.rules.teams import UNNAMED
from esp_ops.rules.words import Words


class Rulebook:
    """Every hard rule, under one hospital's limits. Of several that a case breaks, the first is named."""

    def __init__(self, limits: Rules) -> None:
        self.limits = limits
        self.resources: tuple[Resource, ...] = (
            Surgeons(limits),
            Patients(limits),
            Beds(limits),
            Equipment(limits),
            SharedCap(limits),
        )
        self.suitability: tuple[Suitability, ...] = (
            EmergencyRoom(limits),
            OwnSpecialty(limits),
            OwnSurgeon(limits),
            Capabilities(limits, (need for rule in self.resources for need in rule.supplies())),
            Absences(limits),
        )
        self.allowances: tuple[Allowance, ...] = (CaseCap(limits), Overrun(limits))
        self.list_rules = (Positions(limits), RunningOrder(limits), *self.allowances)

    def suits(self, cases: Sequence[Case], blocks: Sequence[Block]) -> np.ndarray:
        """Whether each case (rows) may go into each block (columns), if nothing else were on its list."""
        allowed = np.ones((len(cases), len(blocks)), bool)
        for rule in self.suitability:
            rows: dict[Hashable, int] = {}
            row_of = [rows.setdefault(rule.reads(case), len(rows)) for case in cases]
            examples = dict(zip(row_of, cases, strict=True)).values()
            verdicts = np.array([[rule.suits(case, block) for block in blocks] for case in examples], bool)
            allowed &= verdicts.reshape(len(rows), len(blocks))[row_of]
        for allowance in self.allowances:
            amounts = np.array([allowance.amount(case) for case in cases], float)
            allowed &= amounts[:, None] <= np.array([allowance.capacity(block) + SLACK for block in blocks])
        return allowed

    def suitable_for(self, emergency: Emergency, blocks: Sequence[Block]) -> list[bool]:
        """Whether each block may take the emergency. None may, if it needs what the hospital has none of."""
        case, binding = as_case(emergency), [rule for rule in self.suitability if rule.binds_emergencies]
        possible = all(self.in_theatre(emergency).values())
        barred = emergency.barred_blocks
        return [
            possible and b.id not in barred and all(rule.suits(case, b) for rule in binding) for b in blocks
        ]

    def claims(self, case: Case | None, block: Block | None = None) -> Iterator[tuple[Resource, Claim]]:
        """What the case takes wherever it is, and what any elective takes by being in the block."""
        for rule in self.resources:
            for claim in (*(rule.claims(case) if case else ()), *(rule.block_claims(block) if block else ())):
                yield rule, claim

    def in_theatre(self, case: Case | Emergency | None, block: Block | None = None) -> dict[Hashable, int]:
        """Whom and what an operation keeps while it lasts, each with how many of them there are.

        An emergency takes nothing from the block that it goes in.
        """
        claims = self.claims(as_case(case)) if isinstance(case, Emergency) else self.claims(case, block)
        return {
            (rule.name, claim.thing): count
            for rule, claim in claims
            if claim.days is None and isinstance(count := rule.capacity(claim.thing), int)
        }

    def label(self, thing: Hashable, words: Words) -> str:
        """A key of `in_theatre`, in words."""
        assert isinstance(thing, tuple)
        if thing[0] == UNNAMED:
            return "this list's team"
        return next(rule.label(thing[1], words) for rule in self.resources if rule.name == thing[0])


def as_case(emergency: Emergency) -> Case:
    """An emergency in the form that the rules read."""
    people = emergency.surgeon, emergency.patient
    case = Case(emergency.id, "", emergency.duration, (), 0.0, *people, emergency.needs)
    return replace(case, second_surgeon=emergency.second_surgeon)
