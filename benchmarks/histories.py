"""Runs many random histories of the stateful test, and counts the steps, the refusals and the failures.

python benchmarks/histories.py --first 1000 --count 100
python benchmarks/histories.py --first 17 --count 1    # prints one failure in full
"""

import argparse
import sys
import tempfile
import traceback
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from tests.support.history import History, without_printing

STEPS = 40


def run(seed):
    with tempfile.TemporaryDirectory() as folder, without_printing():
        try:
            return History(Path(folder), seed).run(STEPS), None
        except Exception as error:
            return Counter(), (f"{type(error).__name__}: {error}", traceback.format_exc())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=100, help="the first seed")
    parser.add_argument("--count", type=int, default=2000)
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    seeds, total, failed = range(options.first, options.first + options.count), Counter(), 0
    with ProcessPoolExecutor(options.workers) as pool:
        for seed, (counts, failure) in zip(seeds, pool.map(run, seeds), strict=True):
            total += counts
            if failure:
                failed += 1
                print(f"Seed {seed}: {failure[options.count == 1]}", flush=True)
    for name, count in sorted(total.items()):
        print(f"{count:>8,}  {name}")
    print(f"{options.count - failed:,} of {options.count:,} histories of {STEPS} steps passed.")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
