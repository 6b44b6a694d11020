"""Writes one known hospital in many random layouts and spellings, and counts how each is read.

python benchmarks/layouts.py                          # the figures in docs/import.md
python benchmarks/layouts.py --first 17 --count 1 -v  # says why a file wasn't read
"""

import argparse
import sys
import tempfile
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from tests.support.layouts import trial

VERDICTS = ("read", "refused", "misread")

if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--first", type=int, default=4_000_000, help="the first seed")
    parser.add_argument("--count", type=int, default=5000)
    parser.add_argument("-v", "--verbose", action="store_true")
    options = parser.parse_args()
    counts = Counter()
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(options.first, options.first + options.count):
            verdict, kind, detail = trial(seed, Path(folder))
            counts.update([(kind, verdict), ("all", verdict)])
            if verdict == "misread" or (options.verbose and detail):
                print(seed, kind, verdict, " ".join(detail.split()), file=sys.stderr)
    print("| File | Read | Refused | Misread |\n|---|---|---|---|")
    for kind in sorted({kind for kind, _ in counts}, reverse=True):
        print(f"| {kind} | {' | '.join(f'{counts[kind, verdict]:,}' for verdict in VERDICTS)} |")
    sys.exit(bool(counts["all", "misread"]))
