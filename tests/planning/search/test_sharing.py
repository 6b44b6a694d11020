"""Specialties that compete for beds, equipment or the day's spare time."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.scarce_weeks import KINDS, scarce_week
from esp_ops.exchange.instance_files import read_instance
from esp_ops.model.checker import check
from esp_ops.model.costs import Costs
from esp_ops.model.durations import PAPER_SPECIALTIES, Duration
from esp_ops.model.instance import Block, Case, Emergencies, Instance, Pin, Rules, Stay
from esp_ops.planning import Options, solve
from esp_ops.planning.search.groups import groups_of
from esp_ops.rules.stock import stock_of
from esp_ops.study.generator import generate
from tests.planning.small_weeks import FITS, admitting_week, assignments, scheduling_cost

CERTAIN = Costs(overtime=1, waiting=0, idle=0, migration=120)


def case(id_, specialty, minutes, gain, **more):
    return Case(id_, specialty, Duration(np.log(minutes), 0.0), (0.0, 1.0, 2.0), gain, **more)


def week_of(*cases, **rules):
    names = sorted({case.specialty for case in cases})
    blocks = tuple(Block(f"{name}{day}", day, name, 240.0) for name in names for day in (0, 1))
    return Instance(CERTAIN, Emergencies(), PAPER_SPECIALTIES, blocks, cases, Rules(max_overrun=0, **rules))


def booked(week, **options):
    plan = solve(week, "search", Options(**options)).plan
    assert check(week, plan) == []
    return {booking.case for booking in plan.bookings}


def test_a_bed_goes_to_two_short_stays_of_other_specialties_if_they_gain_more():
    long = case("long", "CARD", 30, 100, stays=(Stay("W", 2),))  # It gains most for each minute.
    short = [case(name, name, 120, 70, stays=(Stay("W", 1),)) for name in ("GYN", "URO")]
    week = week_of(replace(long, barred_blocks=frozenset({"CARD1"})), *short, beds={"W": (1, 1)})
    assert booked(week) == {"GYN", "URO"}


@pytest.mark.parametrize("effort", [0.02, 1])
def test_the_robot_goes_to_the_lists_that_make_most_of_it(effort):
    robot = {"needs": frozenset({"robot"})}
    ours = [case(f"C{n}", "CARD", 20, 40, **robot) for n in range(2)]
    theirs = [case(f"U{n}", "URO", 80, 60, **robot) for n in range(6)]
    assert booked(week_of(*ours, *theirs, equipment={"robot": 1}), effort=effort) == {c.id for c in theirs}


def test_pins_that_overfill_a_ward_keep_out_only_those_who_need_it():
    stay = {"stays": (Stay("W", 1),)}
    pinned = [case(f"P{n}", "CARD", 60, 50, pin=Pin("CARD0"), **stay) for n in range(2)]
    free = [case(f"F{n}", "GYN", 60, 500 - n, **stay) for n in range(2)]
    plan = solve(week_of(*pinned, *free, case("day", "GYN", 60, 50), beds={"W": (1, 1)}), "search").plan
    assert {b.case: b.block for b in plan.bookings} == {
        "P0": "CARD0",
        "P1": "CARD0",
        "F0": "GYN1",
        "day": "GYN0",
    }


def test_only_specialties_that_claim_the_same_thing_are_searched_together():
    week = week_of(
        *(
            case(f"{name}{n}", name, 60, 50, stays=(Stay("W", 1),))
            for name in ("CARD", "URO")
            for n in (0, 1)
        ),
        case("G", "GYN", 60, 50),
        beds={"W": (1, 1)},
    )
    groups = list(groups_of(week, stock_of(week)))
    assert sorted([week.blocks[b].id for b in group.blocks] for group in groups) == [
        ["CARD0", "CARD1", "URO0", "URO1"],
        ["GYN0", "GYN1"],
    ]
    assert not set(groups[0].limits) & set(groups[1].limits)


@pytest.mark.parametrize("seed", range(1000, 1006))
def test_it_finds_the_enumerated_optimum_under_every_rule(seed):
    week = admitting_week(seed, cases=6)
    cases = tuple(replace(c, duration=Duration(np.log(c.duration.mean), 0.0)) for c in week.cases)
    rules = replace(week.rules, turnover=0.0, max_overrun=0.0, running_order="")
    week = replace(week, cases=cases, costs=CERTAIN, emergencies=Emergencies(), rules=rules)
    best = min(scheduling_cost(week, lists) for lists in assignments(week))
    assert solve(week, "search").objective == pytest.approx(best, abs=0.01)


@pytest.mark.parametrize("kind", KINDS)
def test_a_scarce_week_keeps_every_limit_on_any_number_of_cores_and_when_cut_short(kind):
    week = scarce_week(kind, "cs4", 1000, n=140, surrogates=FITS)
    (plan,) = {solve(week, "search", Options(effort=0.05, workers=n)).plan for n in (1, 3)}
    assert check(week, plan) == check(week, solve(week, "search", Options(time_limit=0)).plan) == []


def test_a_week_with_one_small_ward_is_planned_close_to_the_bound():
    week = scarce_week("one ward", "cs2", 1000, n=140, rate=0, surrogates=FITS)
    assert solve(week, "search", Options(effort=0.5, bound=True)).gap < 0.02


def test_heavy_emergency_loads_leave_no_day_empty_or_overfull():
    week = generate(200, 15, "cs4", seed=1000, scale=3, surrogates=FITS)
    work = np.full(week.days, week.emergencies.rate * week.emergencies.mean)
    for booking in solve(week, "search", Options(effort=0.1)).plan.bookings:
        work[week.block_by_id[booking.block].day] += week.case_by_id[booking.case].duration.mean
    hours = np.bincount([block.day for block in week.blocks], [block.minutes for block in week.blocks])
    assert work / hours == pytest.approx(np.ones(week.days), abs=0.15)


def test_the_smallest_competition_instance_is_planned_within_2_per_cent_of_its_optimum(shared_data):
    assert solve(read_instance(shared_data / "ihtc" / "i04.json"), "search").objective <= 1.02 * 825
