"""How well learned durations forecast later cases, and how fast they are learned.

python benchmarks/durations.py LOG FIRST_TEST_DATE   # trains on the cases before that date
python benchmarks/durations.py                       # speed, on made-up history
"""

import datetime as dt
import math
import random
import sys
import time
from collections import defaultdict
from pathlib import Path
from statistics import fmean, stdev

from esp_ops.config.settings import Settings
from esp_ops.learning.durations import Estimator
from esp_ops.model.durations import Duration
from esp_ops.model.records import CaseRecord, HistoryRecord
from esp_ops.workflows.home import Home
from esp_ops.workflows.sync.importing import read_file


def as_case(past):
    known = {name: getattr(past, name) for name in ("specialty", "procedure", "surgeon")}
    return CaseRecord(case_id="", duration_min=past.estimate_min, **known)


def plain_lognormals(train, test, group):
    logs = defaultdict(list)
    for past in train:
        logs[getattr(past, group)].append(math.log(past.duration_min))
    fitted = {
        name: Duration(fmean(values), stdev(values)) for name, values in logs.items() if len(values) > 1
    }
    return [fitted.get(getattr(past, group)) for past in test]


def score(name, test, means, durations=None):
    errors = [mean - past.duration_min for mean, past in zip(means, test, strict=True)]
    line = f"{name:32} mean absolute {fmean(map(abs, errors)):5.1f}   bias {fmean(errors):+5.1f}"
    line += f"   root mean square {math.sqrt(fmean(error**2 for error in errors)):5.1f}"
    if durations:
        pairs = zip(durations, test, strict=True)
        held = fmean(d.quantile(0.1) <= past.duration_min <= d.quantile(0.9) for d, past in pairs)
        line += f"   10th-90th holds {held:.1%}"
    print(line)


def accuracy(log, first_test_day):
    records = read_file(Home(Path(), Settings(timezone="UTC")), "history", log).records
    train = [past for past in records if past.started_at.date() < first_test_day]
    test = [past for past in records if past.started_at.date() >= first_test_day and not past.emergency]
    print(f"{len(train):,} operations to learn from, {len(test):,} elective ones to forecast.")
    estimator = Estimator(train, {}, ())
    forecasts = {"learned": [estimator.estimate(as_case(past)).duration for past in test]}
    electives = [past for past in train if not past.emergency]
    for group in ("specialty", "procedure"):
        if getattr(test[0], group) and all(plain := plain_lognormals(electives, test, group)):
            forecasts[f"a lognormal for each {group}"] = plain
    for name, durations in forecasts.items():
        score(name, test, [duration.mean for duration in durations], durations)
    if all(past.estimate_min for past in test):
        score("booked times", test, [past.estimate_min for past in test])


def speed():
    rng = random.Random(1)
    history = [
        HistoryRecord(
            specialty=f"S{procedure % 10}",
            procedure=f"P{procedure}",
            surgeon=f"D{procedure % 10}-{rng.randrange(8)}",
            duration_min=rng.lognormvariate(3.5 + procedure / 500, 0.3),
            estimate_min=rng.lognormvariate(3.4 + procedure / 500, 0.2),
        )
        for procedure in rng.choices(range(1000), k=200_000)
    ]
    listed = [as_case(past) for past in history[:20_000]]
    for size in (20_000, 200_000):
        began = time.process_time()
        estimator = Estimator(history[:size], {}, listed)
        learned = time.process_time()
        for case in listed:
            estimator.estimate(case)
        print(f"{size:,} operations: {learned - began:.2f} s to learn, ", end="")
        print(f"{time.process_time() - learned:.2f} s to estimate {len(listed):,} cases")


if __name__ == "__main__":
    if len(sys.argv) == 3:
        accuracy(Path(sys.argv[1]), dt.date.fromisoformat(sys.argv[2]))
    else:
        speed()
