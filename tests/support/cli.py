"""The `esp-ops` command line, run in this process. For real processes and faults, see `processes`."""

import logging
import os
import sys
from contextlib import ExitStack
from unittest.mock import patch

from typer.testing import CliRunner

from esp_ops.cli.app import main
from esp_ops.store.database import Database


class Printed(str):
    """Standard output followed by standard error. Each is also an attribute."""

    def __new__(cls, stdout, stderr):
        printed = super().__new__(cls, stdout + stderr)
        printed.stdout, printed.stderr = stdout, stderr
        return printed


def run(*arguments, expect=0):
    """Run the command, assert its exit code, and return what it printed. An unforeseen error is raised."""
    words = ["esp-ops", *map(str, arguments)]
    with ExitStack() as undo:
        _leave_no_trace(undo)
        undo.enter_context(patch.object(sys, "argv", words))
        streams = undo.enter_context(CliRunner().isolation(env={"ESP_OPS_DEBUG": "1"}))
        try:
            main()
            code = 0
        except SystemExit as stop:
            code = stop.code or 0
        sys.stdout.flush()
        sys.stderr.flush()
        printed = Printed(*(s.getvalue().decode(errors="replace").replace("\r\n", "\n") for s in streams[:2]))
    assert code == expect, f"`{' '.join(words)}` exited with {code}, not {expect}:\n{printed}"
    return printed


def _leave_no_trace(undo):
    """The command expects its process to end, so it restores and closes nothing."""
    undo.enter_context(patch.dict(os.environ))
    undo.callback(os.umask, os.umask(0o077))
    undo.enter_context(patch.object(logging.root, "handlers", []))
    for logger in (logging.root, logging.getLogger("esp_ops")):
        undo.callback(logger.setLevel, logger.level)
    connect = Database.__init__

    def connect_until_the_end(database, *arguments, **options):
        connect(database, *arguments, **options)
        undo.callback(database.close)

    undo.enter_context(patch.object(Database, "__init__", connect_until_the_end))
