"""The CPU time of the outlook, its headline and a patient's dates, beside that of planning the demo's week.

python benchmarks/outlook_speed.py --scale 10
"""

import argparse
import datetime as dt
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from esp_ops.months_ahead.document import as_pdf
from esp_ops.schedule.hospital import Hospital
from esp_ops.schedule.week_plan import plan_week, solver_options, week_horizon
from esp_ops.workflows import demo, months_ahead
from esp_ops.workflows.home import Home


def timed(name: str, work: Callable[[], object]) -> None:
    began = time.process_time()
    work()
    print(f"{name:28}{time.process_time() - began:7.2f} s", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--scale", type=int, default=1, help="Copies of the demo, each with 2,000 waiting.")
    parser.add_argument("--quick", action="store_true", help="Plan no week, and leave out the whole outlook.")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        beds = {unit: options.scale * count for unit, count in demo.SETTINGS["rules.beds"].items()}
        Home.create(Path(folder), demo.SETTINGS | {"rules.beds": beds})
        home = Home.open(Path(folder), dt.datetime(2027, 1, 7, 14))
        monday, now = demo.fill(home, 2000 * options.scale, options.scale), home.now()
        with home.db.read() as tx:
            hospital = Hospital.read(tx, home.settings, now.date(), departed=True).at(now)
            planning = solver_options(home.settings.planning)
            if not options.quick:
                timed("Planning the week", lambda: plan_week(week_horizon(hospital, monday, now), planning))
            timed("The headline", lambda: print(months_ahead.headline(tx, home)))
        case = next(case for case in hospital.cases if case.record.priority == "soon" and case.record.ready)
        timed("A patient's likely dates", lambda: months_ahead.likely_dates(hospital, case.id, now.date()))
        if not options.quick:
            timed(
                "The outlook and its PDF",
                lambda: as_pdf(months_ahead.outlook(home), home.settings, home.folder, now),
            )
        home.db.close()
