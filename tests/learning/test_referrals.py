import datetime as dt
from dataclasses import replace

import numpy as np
import pytest

from esp_ops.learning.referrals import learn
from esp_ops.model.durations import Duration
from esp_ops.model.records import CaseRecord
from esp_ops.model.referrals import Departure
from esp_ops.model.schedule import ListedCase

TODAY = dt.date(2030, 1, 10)
TARGETS = {"urgent": 30, "soon": 90, "routine": 365}
RATES = {"urgent": 12, "routine": 20}
WAITS = {
    "in turn": lambda rng, target: 0.5 * target + rng.uniform(0, 7),
    "loosely": lambda rng, target: rng.gamma(4, 0.15 * target),
}


def hospital(seed, waits="in turn", exports=(0,), withdrawn=0.0):
    """The cases that a home knows, if it has read the list so many days ago. Nobody is listed at weekends."""
    rng, listed, departed = np.random.default_rng(seed), [], []
    for priority, rate in RATES.items():
        for ago in rng.integers(1, 421, rng.poisson(rate * 60 * 7 / 5)).tolist():
            day, left = TODAY - dt.timedelta(ago), ago - WAITS[waits](rng, TARGETS[priority])
            given_up = ago - 7 * rng.exponential(1 / withdrawn) if withdrawn else -np.inf
            seen = max((export for export in exports if max(left, given_up) < export < ago), default=None)
            if day.weekday() < 5 and seen is not None:
                record = CaseRecord(
                    case_id=str(len(listed) + len(departed)),
                    specialty="Eyes",
                    priority=priority,
                    listed_on=day,
                    duration_min=120 if priority == "urgent" else 40,
                )
                first_seen, gone = TODAY - dt.timedelta(seen), max(left, given_up)
                if gone > 0:
                    departed.append(
                        Departure(record, first_seen, TODAY - dt.timedelta(gone), given_up > left)
                    )
                else:
                    listed.append(ListedCase(record=record, state="waiting", first_seen=first_seen))
    return listed, departed


def learned(listed, departed=(), today=TODAY):
    return learn(listed, departed, TARGETS, lambda r: Duration.from_moments(r.duration_min, 10), today)


def changed(cases, **changes):
    return [
        case._replace(record=replace(case.record, **changes))
        if isinstance(case, Departure)
        else replace(case, record=replace(case.record, **changes))
        for case in cases
    ]


@pytest.mark.parametrize("waits", WAITS)
@pytest.mark.parametrize("exports", [(0,), range(0, 200, 7), (0, 7, 100, 107)], ids=["new", "used", "a gap"])
def test_rates_are_unbiased_and_their_spread_is_honest(waits, exports):
    runs = [learned(*hospital(seed, waits, exports)).streams for seed in range(20)]
    for index, rate in enumerate(RATES.values()):
        found, sds = np.array([(run[index].rate, run[index].rate_sd) for run in runs]).T
        assert found.mean() == pytest.approx(rate, rel=0.12)
        assert 0.5 < np.sqrt(np.mean(((found - rate) / sds) ** 2)) < 1.5


def test_an_old_export_gives_the_same_rates_even_with_a_case_added_since():
    listed, _ = hospital(1)
    fresh, later = learned(listed), TODAY + dt.timedelta(20)
    late = [replace(case, first_seen=later) for case in listed]
    added = changed(late[:1], case_id="new", listed_on=later)
    for cases in (late, late + added):
        old = learned(cases, today=later)
        assert old.known_until == fresh.known_until == TODAY - dt.timedelta(1)
        assert [s.rate for s in old.streams] == pytest.approx([s.rate for s in fresh.streams], rel=0.03)


def test_cases_without_dates_count_too():
    listed, _ = hospital(2)
    some = learned(listed[::2] + changed(listed[1::2], listed_on=None))
    assert some.streams[1].rate == pytest.approx(20, rel=0.15)
    assert {stream.basis for stream in learned(changed(listed, listed_on=None)).streams} == {"guessed"}

    listed, departed = hospital(2, exports=range(0, 120, 14))
    used = learned(changed(listed, listed_on=None), changed(departed, listed_on=None))
    assert [(s.basis, s.rate) for s in used.streams] == [
        ("counted", pytest.approx(rate, rel=0.15)) for rate in RATES.values()
    ]


def test_a_due_date_stands_in_for_a_priority_and_durations_go_by_class():
    listed, _ = hospital(3)
    for index, case in enumerate(listed):
        if case.record.priority == "urgent":
            (listed[index],) = changed([case], priority="", due_on=case.record.listed_on + dt.timedelta(21))
    urgent, routine = learned(listed).streams
    assert (urgent.priority, urgent.target_days, routine.target_days) == ("urgent", 21, 365)
    assert (urgent.minutes.mean, routine.minutes.mean) == pytest.approx((120, 40), rel=0.12)


def test_withdrawals_are_learned_and_an_empty_list_teaches_nothing():
    listed, departed = hospital(4, exports=range(0, 200, 7), withdrawn=0.01)
    assert learned(listed, departed).withdrawal_rate == pytest.approx(0.01, rel=0.2)
    assert learned([]).streams == ()


def test_a_date_that_the_whole_list_shares_is_no_listing_date():
    listed, _ = hospital(5)
    stamped = learned(changed(listed, listed_on=TODAY - dt.timedelta(2)))
    assert [(s.basis, s.rate) for s in stamped.streams] == [
        ("guessed", pytest.approx(rate, rel=0.4)) for rate in RATES.values()
    ]
