import math
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from esp_ops.model.day import Policy
from esp_ops.model.errors import InputError
from esp_ops.online.replay import replay
from tests.online.paper_policy import run_week
from tests.online.theatre import block, busy_week, case, emergency, hospital, ruled_week

seeds = st.integers(0, 10**6)


def reality(instance, seed, emergencies=None):
    rng = random.Random(seed)
    emergencies = emergencies or {
        day: [emergency(f"E{day}{n}", rng.uniform(20, 250), 40) for n in range(rng.randint(0, 6))]
        for day in range(instance.days)
    }
    everyone = (*instance.cases, *(e for day in emergencies.values() for e in day))
    return {c.id: rng.lognormvariate(c.duration.mu, c.duration.sigma) for c in everyone}, emergencies


def test_a_week_costed_by_hand():
    # Monday: a runs 0-130, so b waits 30 and ends at 430. c would end at 630, and moves to Tuesday at 100.
    # The emergency ends Monday at 490. Tuesday: d ends at 60, the room idles for 40, and c runs 100-290.
    instance, plan = hospital(
        {block("Mon"): [case("a", 100), case("b", 200), case("c", 200)], block("Tue", 1): [case("d", 100)]},
        waiting=[case("left out", 60)],
    )
    real = {"a": 130, "b": 300, "c": 190, "d": 60, "e": 60}
    week = replay(instance, plan, real, {0: [emergency("e", 50)]})
    assert [(o.case, o.block, round(o.start), round(o.end)) for o in week.operations] == [
        ("a", "Mon", 0, 130),
        ("b", "Mon", 130, 430),
        ("e", "Mon", 430, 490),
        ("d", "Tue", 0, 60),
        ("c", "Tue", 100, 290),
    ]
    assert [o.tentative for o in week.operations] == pytest.approx([0, 100, None, 0, 100])
    (move,) = week.migrations
    assert (move.case, move.source, move.target) == ("c", "Mon", "Tue")
    assert (move.decided_at, move.expected_overrun) == pytest.approx((430, 200))
    costs = {"scheduling": 1 + 1 + 2 + 2 + 50, "waiting": 60, "idle": 20, "overtime": 10, "migration": 120}
    counts = {"operated": 4, "moved": 1, "cancelled": 0, "postponed": 1, "minutes_operated": 680}
    expected = {"total": 266, **costs, **counts}
    assert {name: week.figures[name] for name in expected} == pytest.approx(expected)


def test_a_cancelled_case_pays_for_migration_and_postponement():
    figures = replay(*hospital({block("B"): [case("long", 700)]}), {"long": 700}).figures
    assert (figures["total"], figures["cancelled"], figures["idle"]) == (120 + 50, 1, 0)


def test_turnover_is_not_idle_time():
    instance, plan = hospital({block("B"): [case("a", 100), (case("b", 100), 130)]}, turnover=20)
    assert replay(instance, plan, {"a": 100, "b": 100}).figures["idle_minutes"] == pytest.approx(10)


def test_emergencies_on_a_day_without_blocks_are_reported():
    instance, plan = hospital({block("Tue", 1): []})
    week = replay(instance, plan, {"e": 60, "f": 60}, {0: [emergency("e", 60)], 6: [emergency("f", 60)]})
    assert (week.unplaced, week.figures["no_room"], week.operations) == (("e", "f"), 2, ())


def test_a_missing_duration_is_named():
    with pytest.raises(InputError, match="case a needs a real duration"):
        replay(*hospital({block("B"): [case("a", 100)]}), {})


@settings(max_examples=150)
@given(seeds, st.sampled_from([0.3, 0.7, 1.2]), st.sampled_from([0, 60, 120, math.inf]), st.integers(1, 8))
def test_a_plain_instance_runs_exactly_as_the_papers_algorithm(seed, alpha, delta, rooms):
    instance, plan = busy_week(seed, rooms=rooms)
    real, emergencies = reality(instance, seed)
    ran, migrations = run_week(instance, plan, real, emergencies, alpha, delta)
    week = replay(instance, plan, real, emergencies, Policy(alpha=alpha, delta=delta))
    assert [(m.case, m.target) for m in week.migrations] == migrations
    assert {o.case: (o.block, o.start) for o in week.operations} == {
        id_: (room, pytest.approx(start)) for id_, (room, start) in ran.items()
    }


@pytest.mark.parametrize("name", ["greedy", "lookahead"])
@given(seeds, st.booleans(), st.floats(0, 900))
def test_the_policy_never_sees_a_duration_before_it_has_happened(name, seed, ruled, now):
    instance, plan, *known = ruled_week(seed) if ruled else busy_week(seed)
    real, emergencies = reality(instance, seed, {0: known[0]} if ruled else None)
    blocks = instance.block_by_id

    def is_past(block_id, minutes):
        return blocks[block_id].day == 0 and blocks[block_id].opens + minutes <= now

    def decisions(week):
        starts = [(o.case, o.block, o.start) for o in week.operations if is_past(o.block, o.start)]
        return starts, [m for m in week.migrations if is_past(m.source, m.decided_at)]

    first = replay(instance, plan, real, emergencies, Policy(name))
    rng = random.Random(seed)
    other_future = {id_: rng.uniform(1, 500) for id_ in real}
    for o in first.operations:
        if is_past(o.block, o.end):
            other_future[o.case] = real[o.case]
        elif is_past(o.block, o.start):
            other_future[o.case] += now - blocks[o.block].opens - o.start
    assert decisions(replay(instance, plan, other_future, emergencies, Policy(name))) == decisions(first)
