"""Times `run-week` by stage on the demo hospital, with and without rules, and at ten times the size.

    python benchmarks/jobs.py [--repeats 3]

Each run is a new process on a new copy of a home, with its kernels already compiled, and mails its PDF
to a server on loopback. The fastest of the repeats is shown.
"""

import argparse
import csv
import datetime as dt
import json
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from collections import Counter
from functools import wraps
from pathlib import Path
from pkgutil import resolve_name

sys.path.insert(0, str(Path(__file__).parents[1]))

NOW = dt.datetime(2027, 1, 7, 14)
STAGES = {
    "read": "esp_ops.schedule.hospital:Hospital.read",
    "price": "esp_ops.schedule.week_plan:week_problem",
    "solve": "esp_ops.schedule.week_plan:solve",
    "forecast": "esp_ops.workflows.weekly:forecast",
    "save": "esp_ops.workflows.weekly:_Week.save",
    "PDF": "esp_ops.reports.documents:render_report",
    "mail": "esp_ops.mail.courier:Courier.deliver",
}
RULE_COLUMNS = ("surgeon", "position", "ready", "unavailable", "needs", "stay_days", "icu_days", "patient_id")


def measure(folder):
    """Runs the job in this process, and prints each stage's seconds and the peak memory."""
    from esp_ops.cli.app import main

    seconds = Counter()

    def timed(stage, function):
        @wraps(function)
        def call(*arguments, **options):
            began = time.perf_counter()
            try:
                return function(*arguments, **options)
            finally:
                seconds[stage] += time.perf_counter() - began

        return call

    for stage, target in STAGES.items():
        module, _, path = target.partition(":")
        owner, _, name = path.rpartition(".")
        holder = resolve_name(f"{module}:{owner}")
        setattr(holder, name, timed(stage, getattr(holder, name)))
    sys.argv = ["esp-ops", "--home", folder, "--now", NOW.isoformat(), "run-week"]
    try:
        main()
    except SystemExit as stop:
        assert not stop.code
    print(json.dumps({**seconds, "MB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024}))


def build(folder, mail, scale=1, rules=True):
    from esp_ops.workflows import demo
    from esp_ops.workflows.home import Home
    from esp_ops.workflows.sync.importing import import_file

    chosen = {name: value for name, value in demo.SETTINGS.items() if not name.startswith("rules.")}
    chosen |= {"timezone": "Europe/London", "emergencies.rate": 2 * scale, **mail}
    if rules:
        chosen |= {name: value for name, value in demo.SETTINGS.items() if name.startswith("rules.")}
        chosen["rules.beds"] = {unit: beds * scale for unit, beds in chosen["rules.beds"].items()}
        chosen |= {"rules.max_cases": 7, "calendar.holidays": "GB-ENG"}
    else:
        chosen["rules.max_overrun"] = 10_000
    Home.create(folder, chosen)
    home = Home.open(folder, NOW)
    demo.fill(home, 2000 * scale, scale)
    if rules:
        leave = folder / "leave.csv"
        leave.write_text("surgeon,date\nGYN-2,2027-01-15\n")
        import_file(home, "leave", leave)
    else:
        for kind in ("blocks", "waiting-list"):
            path = folder / "samples" / f"{kind}.csv"
            rows = list(csv.DictReader(path.read_text().splitlines()))
            with path.open("w", newline="") as file:
                writer = csv.DictWriter(file, list(rows[0]))
                writer.writeheader()
                writer.writerows({k: "" if k in RULE_COLUMNS else v for k, v in row.items()} for row in rows)
            import_file(home, kind, path)
    home.db.close()
    return folder


def fastest(folder, repeats):
    runs = []
    for _ in range(repeats):
        copy = shutil.copytree(folder, folder.with_name("run"))
        began = time.perf_counter()
        command = [sys.executable, __file__, "--measure", copy]
        output = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
        runs.append({"total": time.perf_counter() - began, **json.loads(output.splitlines()[-1])})
        shutil.rmtree(copy)
    return min(runs, key=lambda run: run["total"])


def main(repeats):
    from tests.support.smtp import Smtp

    with tempfile.TemporaryDirectory() as scratch, Smtp() as smtp:
        mail, scratch = smtp.settings("nurse@example.org"), Path(scratch)
        homes = {
            "2,000 waiting, 32 blocks": build(scratch / "demo", mail),
            "The same, with no rules": build(scratch / "bare", mail, rules=False),
            "20,000 waiting, 320 blocks": build(scratch / "large", mail, scale=10),
        }
        fastest(scratch / "demo", 1)
        runs = {name: fastest(folder, repeats) for name, folder in homes.items()}
    print(f"| Hospital | Total s | Start-up and rest | {' | '.join(STAGES)} | Peak MB |")
    print("|---" * (len(STAGES) + 4) + "|")
    for name, run in runs.items():
        stages = [run[stage] for stage in STAGES]
        cells = " | ".join(
            f"{seconds:.1f}" for seconds in (run["total"], run["total"] - sum(stages), *stages)
        )
        print(f"| {name} | {cells} | {run['MB']:.0f} |")
    demo, bare, large = runs.values()
    planning = [run["price"] + run["solve"] for run in (demo, bare)]
    print(
        f"\nRules on / off: {planning[0] / planning[1]:.2f} to plan, "
        f"{demo['total'] / bare['total']:.2f} in all"
    )
    print(f"Ten times the size: {large['total'] / demo['total']:.1f} times the time")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--measure", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    measure(arguments.measure) if arguments.measure else main(arguments.repeats)
