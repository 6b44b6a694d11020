"""Setting up a home, and running the two jobs."""

import os
import shlex
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from esp_ops.cli.context import Invocation, parse_date
from esp_ops.cli.progress import progress_bar
from esp_ops.cli.summaries import summary
from esp_ops.model.errors import InputError
from esp_ops.planning.method import MethodName

if TYPE_CHECKING:
    from esp_ops.workflows.home import Home
    from esp_ops.workflows.job import JobResult

app = typer.Typer()

DryRun = Annotated[bool, typer.Option("--dry-run", help="Print the list; save and send nothing.")]
NoPull = Annotated[
    bool, typer.Option("--no-pull", help="Work from what is stored: read no folder and no hospital database.")
]


@app.command()
def init(context: typer.Context) -> None:
    """Create an empty home with a commented configuration. Never overwrites."""
    from esp_ops.config.settings import CONFIG_FILE
    from esp_ops.workflows.home import Home

    folder = context.obj.folder
    created = Home.create(folder, {})
    home = context.obj.open()
    anew = home.start_database()
    if not created:
        typer.echo(f"{folder} is a home already. Nothing was overwritten.")
        if anew:
            typer.echo(
                "It had no database, so an empty one was made. "
                "To bring data back, run `esp-ops restore FILE`."
            )
        return
    typer.echo(
        f"Created {folder}. Its settings are in {CONFIG_FILE}; hospital time is {home.settings.timezone}."
    )
    typer.echo("Next: `esp-ops import blocks FILE`, `esp-ops import waiting-list FILE`, `esp-ops run-week`.")


@app.command()
def demo(context: typer.Context) -> None:
    """Fill a home with a made-up hospital, and run both jobs. Without --home, in ./demo-home."""
    from esp_ops.workflows import demo
    from esp_ops.workflows.home import Home
    from esp_ops.workflows.morning import run_day
    from esp_ops.workflows.weekly import run_week

    invocation = Invocation(context.obj.home or Path("demo-home"), context.obj.now)
    Home.create(invocation.folder, demo.SETTINGS)
    home = invocation.open()
    monday = demo.fill(home)
    _run(run_week, home, monday)
    _run(run_day, home, monday)
    typer.echo(f"\nThe PDFs are in {home.reports}")
    typer.echo(f"Try: esp-ops --home {shlex.quote(str(home.folder))} explain DEMO-0001")


@app.command()
def run_week(
    context: typer.Context,
    week: Annotated[
        str | None, typer.Option(metavar="DATE", help="Any day in the week. Default: next week.")
    ] = None,
    dry_run: DryRun = False,
    method: Annotated[MethodName | None, typer.Option(help="Overrides planning.method.")] = None,
    afresh: Annotated[
        bool, typer.Option("--afresh", help="Don't keep what patients were told. Pins are still kept.")
    ] = False,
    no_pull: NoPull = False,
) -> None:
    """Plan a week, save it, print it and mail it."""
    from esp_ops.workflows import weekly

    day, home = parse_date(week, "--week"), _open(context.obj, "run-week")
    if method:
        planning = home.settings.planning.model_copy(update={"method": method})
        home = replace(home, settings=home.settings.model_copy(update={"planning": planning}))
    _run(weekly.run_week, home, day, dry_run=dry_run, afresh=afresh, pull=not no_pull)


@app.command()
def run_day(
    context: typer.Context,
    date: Annotated[str | None, typer.Option("--date", metavar="DATE", help="Default: today.")] = None,
    dry_run: DryRun = False,
    no_pull: NoPull = False,
) -> None:
    """Fit in the day's emergencies, save the changes, print the day and mail it."""
    from esp_ops.workflows import morning

    day = parse_date(date, "--date")
    _run(morning.run_day, _open(context.obj, "run-day"), day, dry_run=dry_run, pull=not no_pull)


def _open(invocation: Invocation, job: str) -> "Home":
    """Under cron or a timer, nobody is there to read why the settings were refused."""
    now = invocation.clock
    try:
        return invocation.open()
    except InputError as error:
        if os.environ.get("ESP_OPS_UNATTENDED"):
            from esp_ops.workflows.service import false_start

            false_start.raise_alarm(invocation.folder, now, error, job)
        raise


def _run(job: Callable[..., "JobResult"], home: "Home", *arguments: Any, **options: Any) -> None:
    """The summary is printed once the progress bar has gone, and before any error."""
    results: list[JobResult] = []
    try:
        with progress_bar() as progress:
            job(home, *arguments, progress=progress, on_done=results.append, **options)
    finally:
        for result in results:
            typer.echo("\n".join(summary(result, home.settings.zone)))
