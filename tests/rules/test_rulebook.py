"""The rulebook in words, the rulebook as tables, and the checker all agree on what may be booked."""

import random
from collections import Counter

import pytest

from esp_ops.model.checker import check
from esp_ops.model.plan import Booking, Plan
from esp_ops.rules.book import Rulebook
from esp_ops.rules.stock import stock_of, take
from esp_ops.rules.tally import conflicts
from tests.planning.small_weeks import admitting_week, joint_week


def random_plans(week, seed, count):
    """Each has a few cases, mostly in blocks of their own specialty, and now and then out of order."""
    rng = random.Random(seed)
    for _ in range(count):
        chosen = rng.sample(week.cases, rng.randint(1, 5))
        chosen.sort(key=lambda case: case.position * (rng.random() < 0.9))
        places = [
            [b for b in week.blocks if b.specialty == c.specialty or rng.random() < 0.03] for c in chosen
        ]
        yield Plan(
            "", tuple(Booking(c.id, rng.choice(b).id, 0.0) for c, b in zip(chosen, places, strict=True))
        )


@pytest.mark.parametrize("make", [joint_week, admitting_week])
def test_the_rulebook_objects_to_just_what_the_checker_does(make):
    broken = Counter()
    for seed in range(15):
        week = make(seed)
        for plan in random_plans(week, seed, 150):
            judged, found = (
                {one.rule for one in rules} for rules in (check(week, plan), conflicts(week, plan))
            )
            if not judged & {
                "emergency-room",
                "surgeon",
            }:  # Of what follows from these, each tells its own part.
                assert found == judged
            assert bool(found) == bool(judged)
            broken.update(judged or ["none"])
    rulebook = Rulebook(week.rules)
    rules = (*rulebook.suitability, *rulebook.resources, *rulebook.list_rules)
    assert set(broken) == {"none", *(rule.name for rule in rules)}


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("make", [joint_week, admitting_week])
def test_the_tables_allow_just_what_the_checker_does_and_give_everything_back(make, seed):
    week = make(seed)
    stock, suits = stock_of(week), Rulebook(week.rules).suits(week.cases, week.blocks)
    full, rows = (
        stock.copy(),
        {item.id: n for items in (week.cases, week.blocks) for n, item in enumerate(items)},
    )
    for plan in random_plans(week, seed, 150):
        booked = [(rows[booking.case], rows[booking.block]) for booking in plan.bookings]
        verdicts = [take(stock, *pair, 1) & suits[pair] for pair in booked]
        assert all(verdicts) == all(
            violation.rule in ("position", "running-order") for violation in check(week, plan)
        )
        for pair in booked:
            take(stock, *pair, -1)
        assert stock.left == pytest.approx(full.left)
        assert (stock.sharers == full.sharers).all()
