"""The `esp-ops` command: global options, and errors turned into exit codes."""

import atexit
import gc
import logging
import os
import sys
import traceback
from importlib.metadata import version
from pathlib import Path
from typing import Annotated

import typer

from esp_ops.cli import (
    admin,
    backtest,
    check,
    edits,
    explore,
    exports,
    imports,
    jobs,
    outlook,
    simulate,
    solve,
    study,
)
from esp_ops.cli.context import Invocation
from esp_ops.model.errors import EspOpsError

app = typer.Typer(
    help="Plans a hospital's operating rooms, each week and each morning. Try `esp-ops demo`.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for commands in (
    jobs,
    imports,
    exports,
    edits,
    check,
    outlook,
    admin,
    explore,
    backtest,
    solve,
    simulate,
    study,
):
    app.add_typer(commands.app)


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(f"esp-ops {version('esp-ops')}")
        raise typer.Exit


@app.callback()
def _global_options(
    context: typer.Context,
    home: Annotated[
        Path | None,
        typer.Option(
            envvar="ESP_OPS_HOME",
            metavar="DIR",
            help="Holds the configuration, database and reports. Default: ~/esp-ops-home.",
        ),
    ] = None,
    now: Annotated[
        str | None,
        typer.Option(
            metavar="DATETIME", help="Stands in for the clock (ISO 8601; hospital time by default)."
        ),
    ] = None,
    verbose: Annotated[bool, typer.Option("--verbose", "-v", help="Log each step.")] = False,
    _version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    context.obj = Invocation(home, now)
    if home:
        os.environ["ESP_OPS_HOME"] = str(context.obj.folder)  # Compiled kernels may have to be cached there.
    logging.basicConfig(format="%(levelname)s: %(message)s", level=logging.WARNING, force=True)
    logging.getLogger("esp_ops").setLevel(logging.INFO if verbose else logging.WARNING)


def main() -> None:
    os.umask(0o077)  # Whatever we write may hold patient details.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Its idle threads would spin beside the planner's.
    gc.set_threshold(50_000, 20, 20)  # Most of what a command allocates, it keeps to the end.
    atexit.register(gc.freeze)  # Or Python would spend half a second looking for garbage as it exits.
    try:
        app()
    except EspOpsError as error:
        _fail(str(error), error.exit_code)
    except OSError as error:
        _fail(": ".join(str(part) for part in (error.filename, error.strerror or error) if part), 1)
    except Exception as error:
        # An unforeseen error's own text may quote a row of patient data, so only its place is shown.
        sys.stderr.writelines(traceback.format_tb(error.__traceback__))
        if os.environ.get("ESP_OPS_DEBUG"):
            raise
        _fail(f"unexpected {type(error).__name__}. Set ESP_OPS_DEBUG=1 to see its message.", 1)


def _fail(message: str, code: int) -> None:
    typer.echo(f"Error: {message}", err=True)
    sys.exit(code)
