import math
from statistics import NormalDist

import numpy as np
import pytest

from esp_ops.model.durations import Duration
from esp_ops.online.tails import duration_beyond, expected_remaining

P = Duration.from_moments(100, 40)


@pytest.mark.parametrize("elapsed", [0.0, 30.0, 100.0, 250.0, 2000.0])
def test_the_remaining_time_is_the_integral_of_the_tail(elapsed):
    minutes = np.linspace(elapsed + 1e-9, elapsed + 5000, 50_001)
    survival = np.array([math.erfc((math.log(m) - P.mu) / P.sigma / math.sqrt(2)) for m in minutes])
    expected = np.trapezoid(survival, minutes) / survival[0]
    assert expected_remaining(P.mean, P.mu, P.sigma, elapsed) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("sigma", [0.0, 1e-9, 0.01, 0.3, 5.0])
@pytest.mark.parametrize("elapsed", [1e-9, 100.0, 130.0, 1e6])
def test_tails_stay_finite(sigma, elapsed):
    duration = Duration(math.log(100), sigma)
    assert 0 < expected_remaining(duration.mean, duration.mu, sigma, elapsed) < math.inf
    for normal in (-6.0, 0.0, 6.0):
        assert elapsed < duration_beyond(duration.mu, sigma, elapsed, normal) < math.inf


@pytest.mark.parametrize("z", [-3, 0, 2, 19.9, 20.1, 40])
def test_conditional_draws_have_the_conditional_mean(z):
    elapsed = math.exp(P.mu + z * P.sigma)
    normals = [NormalDist().inv_cdf((k + 0.5) / 2000) for k in range(2000)]
    drawn = np.mean([duration_beyond(P.mu, P.sigma, elapsed, normal) for normal in normals])
    assert drawn - elapsed == pytest.approx(expected_remaining(P.mean, P.mu, P.sigma, elapsed), rel=0.01)


@pytest.mark.parametrize("sigma", [0.01, 0.3, 1.5])
def test_the_remaining_time_agrees_with_its_closed_form_between_and_beyond_the_knots(sigma):
    duration = Duration(math.log(100), sigma)
    for z in [-8.5, 2.5, np.nextafter(2.5, 0), *np.random.default_rng(0).uniform(-10, 5, 2000)]:
        elapsed = 100 * math.exp(sigma * z)
        end = duration.mean * math.erfc((z - sigma) / math.sqrt(2)) / math.erfc(z / math.sqrt(2))
        remaining = expected_remaining(duration.mean, duration.mu, sigma, elapsed)
        assert elapsed + remaining == pytest.approx(end, rel=1e-8)
