"""`esp-ops backtest`."""

import json
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from esp_ops.cli.context import Invocation, parse_date
from esp_ops.cli.imports import parse_mapping
from esp_ops.cli.progress import progress_bar
from esp_ops.model.errors import InputError

if TYPE_CHECKING:
    from esp_ops.study.backtest.log import Hours
    from esp_ops.workflows.home import Home

app = typer.Typer()

_METHODS = ("search", "surrogate", "deterministic", "first-fit")


@app.command()
def backtest(
    context: typer.Context,
    file: Annotated[
        Path | None, typer.Argument(metavar="[LOG]", help="A case log. Default: the home's history.")
    ] = None,
    first: Annotated[
        str | None, typer.Option("--from", metavar="DATE", help="In the first week. Default: 13 weeks back.")
    ] = None,
    last: Annotated[
        str | None, typer.Option("--to", metavar="DATE", help="In the last week. Default: the log's end.")
    ] = None,
    methods: Annotated[
        list[str] | None,
        typer.Option("--method", metavar="M", help=f"May be repeated. Default: {', '.join(_METHODS)}."),
    ] = None,
    hours: Annotated[
        str, typer.Option(metavar="HH:MM-HH:MM", help="Of every block. Default: 8 from the usual start.")
    ] = "",
    turnover: Annotated[
        int | None, typer.Option(min=0, metavar="MINUTES", help="Default: the home's, else the log's median.")
    ] = None,
    effort: Annotated[
        float | None, typer.Option(help="Scales the work of search. Default: the home's.")
    ] = None,
    time_limit: Annotated[float, typer.Option(metavar="SECONDS", help="For each week's solve.")] = 20,
    maps: Annotated[
        list[str] | None, typer.Option("--map", metavar="FIELD=COLUMN", help="As for `import history`.")
    ] = None,
    date_order: Annotated[
        Literal["day-first", "month-first"] | None, typer.Option(help="As for `import history`.")
    ] = None,
    output: Annotated[Path, typer.Option(metavar="FILE", dir_okay=False, help="Where the PDF goes.")] = Path(
        "backtest.pdf"
    ),
    as_json: Annotated[bool, typer.Option("--json", help="Print the figures as JSON.")] = False,
) -> None:
    """Replay past weeks from a case log: what would planning have done for us?"""
    from esp_ops.reports.pdf import load_weasyprint
    from esp_ops.store import history
    from esp_ops.store.files import write_whole
    from esp_ops.study.backtest import reconstruct
    from esp_ops.study.backtest.report import Backtest
    from esp_ops.workflows.sync.importing import read_file

    period, staffed = (parse_date(first, "--from"), parse_date(last, "--to")), _parse_hours(hours)
    if not output.parent.is_dir():
        raise InputError(f"--output: there is no folder {output.parent}")
    home = _home(context.obj, needed=file is None)
    _override_planning(home, effort, time_limit)
    if file:
        parsed = read_file(home, "history", file, parse_mapping(maps), date_order=date_order)
        records = parsed.records
        typer.echo(f"Read {len(records):,} operations, and skipped {parsed.bad_rows:,} bad rows.", err=True)
    else:
        with home.db.read() as tx:
            records = history.observations(tx)
    past = reconstruct(records, home.settings, *period, staffed, turnover)
    load_weasyprint()  # Before the long part, in case it is missing.
    with progress_bar() as show:
        result = Backtest.run(past, list(dict.fromkeys(methods or _METHODS)), show)
    typer.echo(json.dumps(result.as_data(), indent=2) if as_json else result.as_text())
    write_whole(output, result.pdf(home))
    typer.echo(f"The report, with what had to be assumed, is in {output}", err=True)


def _home(invocation: Invocation, *, needed: bool) -> "Home":
    """The home; or, for a log file where there is none, the default settings."""
    from esp_ops.config.settings import CONFIG_FILE, Settings
    from esp_ops.workflows.home import Home

    if needed or invocation.home or (invocation.folder / CONFIG_FILE).is_file():
        return invocation.open()
    return Home(invocation.folder, Settings.model_construct())


def _override_planning(home: "Home", effort: float | None, time_limit: float) -> None:
    planning = home.settings.planning
    chosen = {"effort": planning.effort if effort is None else effort, "time_limit": time_limit}
    try:
        planning = planning.model_validate(planning.model_dump() | chosen)
    except ValueError:
        raise InputError("--effort and --time-limit must be above 0, and --effort at most 1000") from None
    home.settings = home.settings.model_copy(update={"planning": planning})


def _parse_hours(text: str) -> "Hours | None":
    from esp_ops.study.backtest.log import Hours

    if not text:
        return None
    if times := re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)-([01]?\d|2[0-3]):([0-5]\d)", text):
        opens, closes = (60 * int(times[n]) + int(times[n + 1]) for n in (1, 3))
        if opens < closes:
            return Hours(opens, closes)
    raise InputError(f"--hours needs two times of one day, like 08:00-16:00, not {text!r}")
