"""What it costs the demo hospital to run majors first, or day cases first.

    python benchmarks/running_order.py [--seeds 3] [--weeks 1000] [--effort 1]

The same week is planned in each order with each seed, and every plan meets the same simulated weeks.
"""

import argparse
import datetime as dt
import tempfile
from dataclasses import replace
from pathlib import Path
from statistics import fmean

from esp_ops.model.instance import RUNNING_ORDERS
from esp_ops.online.simulator import simulate
from esp_ops.schedule.hospital import Hospital
from esp_ops.schedule.week_plan import plan_week, solver_options, week_horizon
from esp_ops.workflows import demo
from esp_ops.workflows.home import Home

NOW = dt.datetime(2027, 1, 7, 14)
COLUMNS = {
    "Electives done": lambda m: m["operated"],
    "Hours of operating": lambda m: m["minutes_operated"] / 60,
    "Minutes that each waits": lambda m: m["waiting_minutes"] / m["operated"],
    "Hours idle": lambda m: m["idle_minutes"] / 60,
    "Hours of overtime": lambda m: m["overtime_minutes"] / 60,
    "Moved or cancelled": lambda m: m["moved"] + m["cancelled"],
}


def simulated(order, options):
    """The simulator's means, for each of the planner's seeds."""
    with tempfile.TemporaryDirectory() as folder:
        chosen = {"timezone": "Europe/London", "planning.running_order": order}
        Home.create(Path(folder), demo.SETTINGS | chosen)
        home = Home.open(Path(folder), NOW)
        monday = demo.fill(home)
        with home.db.read() as tx:
            hospital = Hospital.read(tx, home.settings, NOW.date())
        home.db.close()
    for seed in range(options.seeds):
        solving = replace(solver_options(home.settings.planning), seed=seed, effort=options.effort)
        week = plan_week(week_horizon(hospital, monday), solving)
        policy = home.settings.morning.resolve()
        yield simulate(week.problem.instance, week.plan, options.weeks, 1000, policy).means()


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--weeks", type=int, default=1000)
    parser.add_argument("--effort", type=float, default=1.0)
    options = parser.parse_args()
    print("| Order |", " | ".join(COLUMNS), "|")
    for order in ("cheapest", *RUNNING_ORDERS):
        runs = list(simulated(order, options))
        figures = " | ".join(f"{fmean(map(measure, runs)):.1f}" for measure in COLUMNS.values())
        print(f"| {order} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
