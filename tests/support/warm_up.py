"""Importing this loads all that the jobs need, for the processes that are then forked from this one."""

import gc
import os
import tempfile
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def _warm_up():
    import psycopg  # noqa: F401
    import sqlalchemy.dialects.postgresql.psycopg  # noqa: F401

    from esp_ops.cli import app  # noqa: F401
    from esp_ops.reports import documents, emails, pdf  # noqa: F401
    from esp_ops.workflows.home import Home
    from esp_ops.workflows.morning import run_day
    from esp_ops.workflows.weekly import run_week
    from tests.support.theatre import FIRST_FIT, WHEN, stocked

    pdf.load_weasyprint()  # Nothing is drawn: that starts threads, which a fork would leave behind.
    with tempfile.TemporaryDirectory() as folder:
        Home.create(Path(folder), FIRST_FIT)
        home = stocked(Home.open(Path(folder), WHEN["run-week"]))
        run_week(home, dry_run=True)
        run_day(home, WHEN["run-day"].date(), dry_run=True)
    gc.freeze()


_warm_up()
