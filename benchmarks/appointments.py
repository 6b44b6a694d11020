"""The compiled appointment solver beside the paper's LP in HiGHS, at K = 450.

python benchmarks/appointments.py
"""

import sys
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from esp_ops.model.costs import COST_STRUCTURES
from esp_ops.model.durations import PAPER_SPECIALTIES, Duration
from esp_ops.model.sampling import draw_lognormals
from esp_ops.planning.appointments import optimal_times, sample_durations
from tests.planning.appointment_lp import lp_cost


def timed(function, arguments, repeats):
    began = time.process_time()
    values = [function(*arguments) for _ in range(repeats)]
    return values[0], (time.process_time() - began) / repeats


def main():
    rng, rows = np.random.default_rng(1), []
    optimal_times(np.ones((2, 450)), 480, COST_STRUCTURES["cs2"])
    for costs in COST_STRUCTURES.values():
        for specialty in PAPER_SPECIALTIES.values():
            mu, sigma = draw_lognormals(specialty, rng, round(450 / specialty.mean))
            arguments = sample_durations(list(map(Duration, mu, sigma)), 450, 1), 480, costs
            ours, quick = timed(optimal_times, arguments, 200)
            exact, slow = timed(lp_cost, arguments, 1)
            rows.append((abs(ours.cost - exact), quick, slow))
    error, quick, slow = np.array(rows).T
    print(f"{len(rows)} lists; greatest difference in cost {error.max():.4f}")
    print(
        f"compiled {1e6 * quick.mean():.0f} µs, LP {1e3 * slow.mean():.0f} ms: "
        f"{slow.sum() / quick.sum():.0f} times"
    )
    print(f"least ratio {(slow / quick).min():.0f}, median {np.median(slow / quick):.0f}")


if __name__ == "__main__":
    main()
