"""Random small weeks for the paper's methods, with and without the hard rules."""

from dataclasses import replace
from itertools import product

import numpy as np

from esp_ops.model.checker import check
from esp_ops.model.costs import COST_STRUCTURES
from esp_ops.model.durations import PAPER_SPECIALTIES, Duration
from esp_ops.model.instance import (
    RUNNING_ORDERS,
    Block,
    Case,
    Emergencies,
    Instance,
    Pin,
    Position,
    Rules,
    Standing,
    Stay,
)
from esp_ops.model.plan import Booking, Plan

FITS = {}
"""Shared, so that each surrogate is fitted once."""


def plain_week(seed, cases=6, days=(0, 1), costs="cs2", rate=0.0, minutes=(240.0, 300.0)):
    """One specialty, and a few more cases than fit."""
    rng = np.random.default_rng(seed)
    blocks = tuple(Block(f"B{n}", day, "CARD", minutes[n % len(minutes)]) for n, day in enumerate(days))
    waiting = []
    for n in range(cases):
        mean = rng.uniform(50, 170)
        duration = Duration.from_moments(mean, mean * rng.uniform(0.1, 0.4))
        day_costs = tuple(np.cumsum(rng.uniform(0, 4, 3)).tolist())
        waiting.append(Case(f"C{n}", "CARD", duration, day_costs, 12 + mean * rng.uniform(0.4, 0.9)))
    return Instance(COST_STRUCTURES[costs], Emergencies(rate), PAPER_SPECIALTIES, blocks, tuple(waiting))


def ruled_week(seed, cases=12, told=True):
    """Two specialties under every rule, with a night block that runs into the next day's."""
    rng = np.random.default_rng(seed)

    def pick(*values):
        return values[rng.integers(len(values))]

    hours = ((0, 480, 300.0), (0, 600, 240.0), (0, 1320, 300.0), (1, 120, 240.0), (1, 480, 300.0))
    blocks = tuple(
        Block(
            f"B{n}",
            day,
            ("CARD", "GYN")[n % 2],
            minutes,
            opens,
            surgeon=pick("", "", "S1"),
            capabilities=pick(frozenset(), frozenset({"laser"})),
            max_cases=pick(None, None, 2),
        )
        for n, (day, opens, minutes) in enumerate(hours)
    )
    waiting = [
        replace(
            case,
            specialty=pick("CARD", "GYN"),
            surgeon=pick("", "S1", "S2"),
            patient=pick("", "P1", "P2", f"P-{case.id}"),
            needs=pick(*[frozenset()] * 4, frozenset({"laser"})),
            barred_blocks=pick(frozenset(), frozenset({pick(*blocks).id})),
            position=pick(Position.FIRST, Position.ANY, Position.ANY, Position.LAST),
            stays=pick((), (), (Stay("ICU", 2),), (Stay("ICU", 1), Stay("ward", 2, after=1))),
        )
        for case in plain_week(seed, cases).cases
    ]
    rules = Rules(turnover=15.0, max_overrun=20.0, beds={"ICU": (2, 2), "ward": (0, 1, 1)})
    emergencies = Emergencies(day_rates=(pick(0.0, 1.5), 0.0))
    week = Instance(
        COST_STRUCTURES["cs4"],
        emergencies,
        PAPER_SPECIALTIES,
        (*blocks, Block("E", 0, "", 600.0, emergency_only=True)),
        tuple(waiting),
        rules,
    )
    pins = {}
    for case in week.cases[: cases // 2]:
        trial = pins | {case.id: Pin(pick(*blocks).id, pick(None, 0.0, 100.0, 150.0) if told else None)}
        ordered = sorted(trial.items(), key=lambda item: item[1].start or 0.0)
        if not check(
            week, Plan("", tuple(Booking(id_, pin.block, pin.start or 0.0) for id_, pin in ordered))
        ):
            pins = trial
    return replace(week, cases=tuple(replace(case, pin=pins.get(case.id)) for case in week.cases))


def equipped_week(seed, cases=12):
    """A ruled week in which half the cases need a robot or the microscope, beside a fixed list."""
    week, rng = ruled_week(seed, cases, told=False), np.random.default_rng(seed)
    needs = ({"robot"}, {"robot"}, {"microscope"}, {"robot", "microscope"}, set(), set(), set(), set())
    waiting = [replace(c, pin=None, needs=c.needs | needs[rng.integers(len(needs))]) for c in week.cases]
    elsewhere = replace(
        waiting[0], id="elsewhere", surgeon="", patient="", stays=(), needs=frozenset({"robot"})
    )
    return replace(
        week,
        cases=tuple(waiting),
        rules=replace(week.rules, equipment={"robot": 2, "microscope": 1}),
        standing=(Standing(elsewhere, Block("fixed", 0, "CARD", 200.0, 500.0), 0.0),),
    )


def joint_week(seed, cases=12):
    """An equipped week in which some cases have a second surgeon, under each running order in turn."""
    week, rng = equipped_week(seed, cases), np.random.default_rng(seed)
    waiting = [replace(c, second_surgeon=("S1", "S3", "", "", "")[rng.integers(5)]) for c in week.cases]
    rules = replace(week.rules, running_order=("", *RUNNING_ORDERS)[seed % 3])
    return replace(week, cases=tuple(waiting), rules=rules)


def admitting_week(seed, cases=12):
    """A joint week in which some come in a night or two early. The beds are counted from day -1, 0 or 1."""
    week, rng = joint_week(seed, cases), np.random.default_rng(seed + 1)
    early = ((), (Stay("ward", 1, -1),), (Stay("ward", 2, -2),), (Stay("annex", 3, -1),))
    waiting = [replace(case, stays=early[rng.integers(4)] + case.stays) for case in week.cases]
    beds = {"ICU": (2, 2, 2), "ward": (1, 2, 1, 1), "annex": (1, 2)}
    rules = replace(week.rules, beds=beds, beds_from=(-1, 0, -1, 1)[seed % 4])
    return replace(week, cases=tuple(waiting), rules=rules)


def assignments(week):
    """Every way to share out the cases that the checker accepts, as (block, its cases) pairs."""
    places = [[None, *(b for b in week.blocks if b.specialty == case.specialty)] for case in week.cases]
    for chosen in product(*places):
        booked = sorted(zip(week.cases, chosen, strict=True), key=lambda pair: pair[0].position)
        if not check(
            week, Plan("", tuple(Booking(case.id, block.id, 0.0) for case, block in booked if block))
        ):
            yield [(block, tuple(case for case, own in booked if own is block)) for block in week.blocks]


def scheduling_cost(week, lists):
    savings = sum(case.postpone_cost - case.day_costs[block.day] for block, cases in lists for case in cases)
    return sum(case.postpone_cost for case in week.cases) - savings
