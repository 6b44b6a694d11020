import json
from dataclasses import replace
from functools import cache
from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import linprog

from esp_ops.exchange.instance_files import read_instance, to_json
from esp_ops.model.costs import COST_STRUCTURES, Costs
from esp_ops.model.durations import Duration
from esp_ops.model.instance import Pin, Rules, Stay
from esp_ops.model.plan import Booking, Plan
from esp_ops.planning import Options, solve
from esp_ops.planning.appointments import Workspace, optimal_times, sample_durations
from esp_ops.planning.search.bound import sampled_cost_and_bound
from esp_ops.planning.search.bound.cuts import cost_and_cut, seat
from esp_ops.planning.search.bound.kinds import SCENARIOS, SampledWeek
from esp_ops.planning.search.bound.pricing import Pricer
from esp_ops.rules.running_order import RunningOrder
from esp_ops.study.generator import generate
from tests.planning.small_weeks import (
    FITS,
    admitting_week,
    assignments,
    plain_week,
    ruled_week,
    scheduling_cost,
)
from tests.support.cli import run

NOBODY = Plan("", ())


def list_cost(week, block, cases, scenarios=SCENARIOS):
    durations = sample_durations([case.duration for case in cases], scenarios, 0)
    return optimal_times(durations, block.minutes, week.costs, turnover=week.rules.turnover).cost


def as_plan(lists):
    return Plan("", tuple(Booking(case.id, block.id, 0.0) for block, cases in lists for case in cases))


def enumerated(week):
    """The least cost of any plan that the checker accepts, that plan, and the dearest plan."""
    turn = RunningOrder(week.rules).turn
    week = replace(week, cases=tuple(sorted(week.cases, key=lambda case: (turn(case), case.duration.sd))))
    cost = cache(lambda block, cases: list_cost(week, block, cases))
    plans = [(scheduling_cost(week, each) + sum(cost(*p) for p in each), each) for each in assignments(week)]
    plans.sort(key=lambda pair: pair[0])
    return plans[0][0], as_plan(plans[0][1]), as_plan(plans[-1][1])


def each_case(week, change):
    return replace(week, cases=tuple(replace(case, **change(n, case)) for n, case in enumerate(week.cases)))


def urgent(week):
    return each_case(week, lambda _, case: {"postpone_cost": 4 * case.postpone_cost})


def with_beds(week):
    week = each_case(week, lambda n, _: {"stays": (Stay("W", 1 + n % 2),) if n % 3 else ()})
    return replace(week, rules=replace(week.rules, beds={"W": (1, 1, 1)}))


def with_overrun(week):
    return replace(urgent(week), rules=replace(week.rules, turnover=15.0, max_overrun=10.0))


def with_caps(week):
    return replace(week, blocks=tuple(replace(b, max_cases=1 + n) for n, b in enumerate(week.blocks)))


def with_a_shared_cap(week):
    return replace(week, blocks=tuple(replace(b, day=0, max_cases=3, part_of="S") for b in week.blocks))


def with_pins(week):
    """Of cases that would sooner be postponed."""
    return each_case(week, lambda n, _: {"pin": Pin("B0"), "postpone_cost": 0.0} if n < 2 else {})


def with_equipment(week):
    needs = ({"robot"}, {"laser"}, {"robot", "laser"}, {"robot"}, set())
    week = each_case(week, lambda n, _: {"needs": frozenset(needs[n % 5])})
    blocks = tuple(replace(block, day=0) for block in week.blocks)
    return replace(week, blocks=blocks, rules=replace(week.rules, equipment={"robot": 1, "laser": 1}))


def with_like_blocks(week):
    return replace(week, blocks=tuple(replace(block, day=0, minutes=240.0) for block in week.blocks))


def with_certainty(week):
    return each_case(with_overrun(week), lambda _, case: {"duration": Duration(case.duration.mu, 0.0)})


def with_vast_costs(week):
    return each_case(with_beds(week), lambda n, case: {"postpone_cost": case.postpone_cost * 1e12 ** (n % 2)})


CHANGES = [
    replace,
    urgent,
    with_beds,
    with_caps,
    with_a_shared_cap,
    with_pins,
    with_equipment,
    with_vast_costs,
]


def assert_encloses(week, closeness):
    least, best, worst = enumerated(week)
    cost, bound = sampled_cost_and_bound(week, best, Options())
    assert cost == pytest.approx(least)
    assert closeness * least < bound <= least
    assert closeness * least < sampled_cost_and_bound(week, worst, Options())[1] <= least
    for effort in (0, 1e-4):
        assert sampled_cost_and_bound(week, worst, Options(effort=effort))[1] <= least


@pytest.mark.parametrize(("seed", "change"), list(enumerate(CHANGES, 1000)))
def test_the_bound_is_just_under_the_enumerated_optimum(seed, change):
    assert_encloses(change(plain_week(seed, costs=f"cs{1 + seed % 6}")), 0.97)


@pytest.mark.parametrize("seed", range(1000, 1004))
def test_and_so_it_is_under_every_rule_at_once(seed):
    assert_encloses(ruled_week(seed, 5, told=False), 0.97)
    assert_encloses(admitting_week(seed, 5), 0.9)


@pytest.mark.parametrize("seed", [1003, 1008])
@pytest.mark.parametrize("change", [with_overrun, with_like_blocks, with_certainty])
def test_the_bound_is_the_cost_of_the_best_plan_in_fractions_of_lists(seed, change):
    """In so small a week, that can be well below the cost of any whole plan."""
    week = change(plain_week(seed, costs=f"cs{1 + seed % 6}"))
    week = replace(week, cases=tuple(sorted(week.cases, key=lambda case: case.duration.sd)))
    lists = list(dict.fromkeys(pair for each in assignments(week) for pair in each))
    postponed = scheduling_cost(week, [])
    costs = [scheduling_cost(week, [pair]) - postponed + list_cost(week, *pair) for pair in lists]
    rows = [[item in (block, *cases) for block, cases in lists] for item in (*week.blocks, *week.cases)]
    fractional = postponed + linprog(costs, rows, np.ones(len(rows))).fun
    assert fractional - 0.25 < sampled_cost_and_bound(week, NOBODY, Options())[1] <= fractional


def only_kind(week, scenarios):
    return next(SampledWeek(week, NOBODY, Options(scenarios=scenarios)).parts()).kinds[0]


@pytest.mark.parametrize("costs", COST_STRUCTURES)
def test_a_cut_is_tight_at_its_own_list_and_holds_for_every_other(costs):
    week = replace(plain_week(1000, 8, costs=costs, minutes=(480.0,)), rules=Rules(turnover=10.0))
    kind, space, terms = only_kind(week, SCENARIOS), Workspace.for_lists(4, SCENARIOS), np.empty((4, 8))
    lists = list(combinations(range(8), 4))
    true = np.array([list_cost(week, week.blocks[0], [week.cases[kind.cases[n]] for n in m]) for m in lists])
    for number in range(0, len(lists), 7):
        for place, case in enumerate(lists[number]):
            seat(kind.candidates, space, place, case, 0.0, 1.0)
        cost, slope = cost_and_cut(kind.candidates, space, terms)
        allowed = terms[range(4), lists].sum(axis=1) - slope * 490
        assert cost == pytest.approx(true[number], abs=0.01)
        assert allowed[number] == pytest.approx(cost, abs=0.1)
        assert (allowed <= true + 1e-3).all()


@pytest.mark.parametrize(
    ("seed", "change"), list(enumerate([replace, with_overrun, with_equipment] * 2, 1000))
)
def test_no_list_makes_more_than_the_ceiling_at_any_prices(seed, change):
    week = change(plain_week(seed, 11, costs=f"cs{1 + seed % 6}", minutes=(600.0,)))
    kind, rng = only_kind(week, 16), np.random.default_rng(seed)
    cases, limit = [week.cases[n] for n in kind.cases], 625 if change is with_overrun else np.inf
    lists = [m for size in range(12) for m in combinations(range(11), size)]
    lists = [m for m in lists if sum(cases[n].duration.mean + 15 for n in m) <= limit]
    costs = [list_cost(week, week.blocks[0], [cases[n] for n in members], 16) for members in lists]
    savings = np.array([kind.gains[list(members)].sum() for members in lists]) - costs
    usage, pricer = np.array([kind.usage(members) for members in lists]), Pricer(kind, 1e6)
    for tolerance, patience in [(0.01, 1.0), (5.0, 1e9), (0.01, 300.0), *[(0.01, 1e9)] * 5]:
        prices = rng.uniform(0, 30, usage.shape[1])
        offer, most = pricer.offer(prices, tolerance, patience), (savings - usage @ prices).max()
        assert offer.best - 0.05 <= most <= offer.ceiling + 1e-3
        assert patience < 1e9 or offer.best >= most - tolerance - 0.05


def test_the_gap_is_the_same_in_any_currency():
    week = with_beds(plain_week(1000))
    dear = each_case(
        replace(week, costs=Costs(overtime=1e12, waiting=1e12)),
        lambda _, c: {"postpone_cost": 1e12 * c.postpone_cost, "day_costs": tuple(np.dot(1e12, c.day_costs))},
    )
    bounds = [sampled_cost_and_bound(each, NOBODY, Options())[1] for each in (week, dear)]
    assert bounds[1] == pytest.approx(1e12 * bounds[0], rel=0.01)


def test_lists_too_long_to_be_searched_still_count():
    week = plain_week(1000, 70, days=(0,), costs="cs1", minutes=(600.0,))
    week = each_case(week, lambda *_: {"duration": Duration.from_moments(8, 1)})
    everyone = sampled_cost_and_bound(week, as_plan([(week.blocks[0], week.cases)]), Options(effort=0))[0]
    assert 0.99 * everyone < sampled_cost_and_bound(week, NOBODY, Options(effort=0.01))[1] <= everyone


def test_with_nothing_to_choose_the_bound_is_the_cost():
    week = plain_week(1000)
    barred = each_case(week, lambda *_: {"barred_blocks": frozenset({"B0", "B1"})})
    for empty in (replace(week, cases=()), replace(week, blocks=()), barred):
        cost, bound = sampled_cost_and_bound(empty, NOBODY, Options())
        assert bound == pytest.approx(cost, abs=0.01) == sum(case.postpone_cost for case in empty.cases)


def test_a_whole_week_is_bounded_closely_and_alike_on_any_number_of_cores():
    week = generate(70, 0, "cs3", seed=1000, surrogates=FITS)
    plan = solve(week, "search", Options(effort=0.3)).plan
    ((cost, bound),) = {sampled_cost_and_bound(week, plan, Options(workers=n)) for n in (1, 3)}
    assert 0.99 * cost < bound < cost


def test_the_command_saves_and_prints_a_bound_that_counts_the_beds(tmp_path):
    week = plain_week(1002)
    (tmp_path / "week.json").write_text(to_json(with_beds(week)))
    printed = run("solve", tmp_path / "week.json", "--bound", "--output", tmp_path / "plan.json")
    saved = json.loads((tmp_path / "plan.json").read_text())
    assert enumerated(week)[0] < saved["bound"] <= enumerated(with_beds(week))[0] <= saved["objective"] + 1e-6
    assert f"bound {saved['bound']:,.2f}" in printed


def test_the_bound_stays_under_the_proven_optimum_of_a_public_instance(shared_data):
    week = read_instance(shared_data / "ihtc/i04.json")
    assert 790 < sampled_cost_and_bound(week, NOBODY, Options())[1] <= 825
