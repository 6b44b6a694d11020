from dataclasses import replace

import pytest

from esp_ops.model.checker import check
from esp_ops.model.instance import Block, Emergencies
from esp_ops.online.simulator import simulate
from esp_ops.planning import Options, solve
from esp_ops.planning.timetable import publishable
from esp_ops.study.generator import generate
from tests.planning.small_weeks import FITS, plain_week, ruled_week

QUICK = Options(effort=0.1)


@pytest.mark.parametrize("seed", range(1000, 1040))
def test_every_rule_is_kept_and_published_times_are_on_the_clock(seed):
    week = ruled_week(seed)
    plan = solve(week, "search", Options(effort=0.3, ordering=("svf", "exact")[seed % 2])).plan
    published = publishable(week, plan)
    assert check(week, plan) == check(week, published) == []
    assert all(booking.start % 5 == 0 for booking in published.bookings)


def test_the_plan_is_the_same_on_any_number_of_cores():
    week = generate(100, 2, seed=1000, surrogates=FITS)
    assert len({solve(week, "search", replace(QUICK, workers=n)).plan for n in (1, 2, 5)}) == 1


def test_the_safety_limit_still_gives_a_plan_and_says_so():
    week = generate(70, 2, seed=1000, surrogates=FITS)
    result = solve(week, "search", Options(time_limit=0))
    assert (result.status, check(week, result.plan)) == ("time-limit", [])
    assert len(result.plan.bookings) > 60


def test_nothing_to_plan():
    week = plain_week(0)
    assert solve(replace(week, cases=()), "search").plan.bookings == ()
    assert solve(replace(week, blocks=()), "search").objective == sum(c.postpone_cost for c in week.cases)


def test_it_is_cheaper_than_the_surrogate_in_simulation():
    week = generate(70, 3, "cs4", seed=1000, surrogates=FITS)
    options = replace(QUICK, time_limit=3, gap=0.02, surrogates=FITS)
    ours, theirs = (
        simulate(week, solve(week, m, options).plan).total.mean() for m in ("search", "surrogate")
    )
    assert ours < theirs


def test_room_is_left_for_emergencies_unless_they_have_a_room_of_their_own():
    def minutes(week):
        return sum(week.case_by_id[b.case].duration.mean for b in solve(week, "search", QUICK).plan.bookings)

    calm = plain_week(1000, cases=12, days=(0,), minutes=(480.0,))
    busy = replace(calm, emergencies=Emergencies(2))
    spare = replace(busy, blocks=(*busy.blocks, Block("E", 0, "", 900, emergency_only=True)))
    assert minutes(busy) + 60 < min(minutes(calm), minutes(spare))
