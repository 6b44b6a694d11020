from collections import Counter

import numpy as np
import pytest

from esp_ops.model.durations import PAPER_SPECIALTIES
from esp_ops.model.errors import InputError
from esp_ops.model.sampling import draw_lognormals
from esp_ops.study.generator import case_counts, generate


def test_the_counts_are_those_of_the_papers_tables():
    assert list(case_counts(70).values()) == [10, 13, 19, 3, 12, 13]
    assert list(case_counts(140).values()) == [20, 25, 39, 7, 24, 25]
    assert all(sum(case_counts(n).values()) == n for n in range(120))
    blocks = Counter(block.specialty for block in generate(0).blocks)
    assert blocks == {"CARD": 5, "GASTRO": 6, "GYN": 8, "MED": 1, "ORTH": 6, "URO": 6}


@pytest.mark.parametrize("specialty", ["ORTH", "MED"])
def test_operations_have_the_specialtys_moments_and_half_its_variation(specialty):
    moments, rng = PAPER_SPECIALTIES[specialty], np.random.default_rng(0)
    mu, sigma = draw_lognormals(moments, rng, 400_000)
    minutes = rng.lognormal(mu, sigma)
    assert (minutes.mean(), minutes.std()) == pytest.approx((moments.mean, moments.sd), rel=0.015)
    assert np.sqrt(np.expm1(sigma**2)).mean() == pytest.approx(moments.sd / moments.mean / 2, rel=0.01)


def test_scale_multiplies_patients_rate_and_rooms():
    week = generate(50, 3, scale=3)
    assert (len(week.cases), week.emergencies.rate, len(week.blocks)) == (150, 9, 96)
    assert len({(block.day, block.room) for block in week.blocks}) == 96


def test_settings_are_compared_on_the_same_operations():
    by_day, by_week = generate(70, seed=5), generate(70, 2, unit="week", seed=5)
    assert [case.duration for case in by_day.cases] == [case.duration for case in by_week.cases]
    assert by_day == generate(70, seed=5) != generate(70, seed=6)
    assert all(0.05 <= case.day_costs[0] < case.day_costs[4] <= 0.2 * 11**2 for case in by_day.cases)
    assert all(1 <= case.day_costs[0] == case.day_costs[4] <= 16 for case in by_week.cases)


@pytest.mark.parametrize("bad", [{"n": -1}, {"rate": -1}, {"costs": "cs7"}, {"unit": "hour"}, {"scale": 0}])
def test_bad_settings_are_refused(bad):
    with pytest.raises(InputError):
        generate(**{"n": 10, **bad})
