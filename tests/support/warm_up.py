"""Importing this loads all that the jobs need, for the processes that are then forked from this one."""

import gc
import os
import re
import tempfile
from pathlib import Path
from unittest.mock import patch

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def _warm_up():
    import psycopg  # noqa: F401
    import sqlalchemy.dialects.postgresql.psycopg  # noqa: F401
    import typer.main

    from esp_ops.cli.app import app
    from esp_ops.reports import pdf
    from esp_ops.workflows.home import Home
    from esp_ops.workflows.morning import run_day
    from esp_ops.workflows.weekly import run_week
    from tests.support import shortcuts
    from tests.support.theatre import FIRST_FIT, NURSE, WHEN, stocked

    shortcuts.take()
    typer.main.get_command(app)
    _parse_c_types(pdf.load_weasyprint())
    # The templates are filled, but nothing is drawn: that starts threads, which a fork would leave behind.
    with (
        patch.dict(os.environ, _without_settings(), clear=True),
        patch.object(pdf, "_typeset", lambda *_, **__: (b"", [])),
        tempfile.TemporaryDirectory() as folder,
    ):
        Home.create(Path(folder), FIRST_FIT | {"mail.recipients": [NURSE]})
        home = stocked(Home.open(Path(folder), WHEN["run-week"]))
        run_week(home)
        home.fixed_now = WHEN["run-day"]
        run_day(home)
    gc.freeze()


def _without_settings():
    """They might name a real database or mail server."""
    return {name: value for name, value in os.environ.items() if not name.startswith("ESP_OPS_")}


def _parse_c_types(weasyprint):
    """CFFI parses each type when it is first named, which is an eighth of a short job's time."""
    for path in Path(weasyprint.__file__).parent.rglob("*.py"):
        for name in re.findall(r"ffi\.(?:new|cast)\(\s*'([^']+)'", path.read_text(encoding="utf-8")):
            weasyprint.text.ffi.ffi.typeof(name)


_warm_up()
