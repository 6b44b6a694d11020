"""Has a release make a small home, and keeps it as text. Run it from the root of that release's source:

    python .../tests/released/make_home.py FOLDER

Each database becomes an SQL dump. The PDFs and the lock files are left out.
"""

import os
import shutil
import socket
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path

FILES = {
    "blocks": """specialty,weekday,start,end,room,surgeon
Urology,Monday,08:00,16:00,Theatre 1,S1
Urology,Wednesday,08:00,12:00,Theatre 1,S1
""",
    "waiting-list": """\
case_id,specialty,patient_id,patient_name,ward,side,duration_min,duration_sd,position,unavailable
007,Urology,X007,Démo Patient 007,Ward A,left,150,10,first,2027-01-13
C2,Urology,X002,Demo Patient C2,Ward A,,150,10,,2027-01-13
C3,Urology,X003,Demo Patient C3,Ward B,,150,10,last,2027-01-13
C4,Urology,X004,Demo Patient C4,Ward B,,200,10,,2027-01-11
C5,Urology,X005,Demo Patient C5,Ward B,,60,10,,
""",
    "emergencies": """case_id,date,patient_name,duration_min,duration_sd
E1,2027-01-11,Demo Patient E1,200,10
""",
}
STEPS = [
    ("2027-01-07T09:00", 0, "init"),
    ("2027-01-07T09:00", 0, "import blocks blocks.csv"),
    ("2027-01-07T09:00", 0, "import waiting-list waiting-list.csv"),
    ("2027-01-07T10:00", 0, "hold C5 --reason Scan"),
    ("2027-01-07T14:00", 75, "run-week"),
    ("2027-01-07T23:00", 0, "backup"),
    ("2027-01-08T09:00", 0, "pin C4 --reason Interpreter"),
    ("2027-01-11T05:00", 0, "import emergencies emergencies.csv"),
    ("2027-01-11T06:00", 75, "run-day"),
    ("2027-01-11T06:00", 0, "generate -n 6 --rate 1 --output home/instance.json"),
    ("2027-01-11T06:00", 0, "solve home/instance.json --method first-fit --output home/plan.json"),
]
"""The jobs exit with 75 because the mail server is down, which leaves their mail in the queue."""
ANONYMOUSLY = (
    "import socket; socket.gethostname = lambda: 'demo-host'; from esp_ops.cli.app import main; main()"
)


def make(scratch, release):
    for kind, text in FILES.items():
        (scratch / f"{kind}.csv").write_text(text, encoding="utf-8")
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        environment = os.environ | {
            "PYTHONPATH": str(release),
            "SUDO_USER": "coordinator",
            "TZ": "Europe/London",
            "ESP_OPS_MAIL__HOST": "127.0.0.1",
            "ESP_OPS_MAIL__PORT": str(deaf.getsockname()[1]),
            "ESP_OPS_MAIL__SENDER": "theatres@example.org",
            "ESP_OPS_MAIL__RECIPIENTS": "nurse@example.org",
        }
        for now, expected, words in STEPS:
            command = [sys.executable, "-c", ANONYMOUSLY, "--home", "home", "--now", now, *words.split()]
            assert subprocess.run(command, cwd=scratch, env=environment).returncode == expected, words
    (scratch / "home" / "templates").mkdir()
    for name in ("changes.html", "day.html"):
        text = (release / "templates" / name).read_text(encoding="utf-8")
        (scratch / "home" / "templates" / name).write_text(
            text.replace("What changed", "Our changes").replace("The day ", "Our day "), encoding="utf-8"
        )


def keep(home, folder):
    shutil.copytree(home, folder, ignore=shutil.ignore_patterns("reports", "*.lock", "*.db", "*.db-*"))
    for path in home.rglob("*.db"):
        with closing(sqlite3.connect(path)) as database:
            lines = [
                " ".join(line.split()) if line.startswith("CREATE") else line for line in database.iterdump()
            ]
        (folder / path.relative_to(home)).with_suffix(".sql").write_text(
            "\n".join(lines) + "\n", encoding="utf-8"
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        make(Path(name), Path.cwd())
        keep(Path(name) / "home", Path(sys.argv[1]))
