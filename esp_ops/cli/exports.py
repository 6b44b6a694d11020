"""`export`, and `pull` and `push` for the hospital's own database."""

import stat
import sys
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from esp_ops.cli.context import parse_date
from esp_ops.model.errors import InputError

app = typer.Typer()
export = typer.Typer(help="Write the schedule, the waiting list or a week's PDF.", no_args_is_help=True)
app.add_typer(export, name="export")

_FORMAT = typer.Option("--format", case_sensitive=False, help="Default: by the output's extension, or csv.")
Output = Annotated[
    Path | None, typer.Option("--output", "-o", metavar="FILE", help="Default: standard output.")
]


@export.command()
def schedule(
    context: typer.Context,
    week: Annotated[
        str | None, typer.Option(metavar="DATE", help="Only the week that contains this day.")
    ] = None,
    file_format: Annotated[Literal["csv", "json", "xlsx", "ics", "fhir"] | None, _FORMAT] = None,
    output: Output = None,
    patient_details: Annotated[
        bool, typer.Option("--patient-details", help="Add patients' names and procedures.")
    ] = False,
) -> None:
    """The current schedule: each live booking, emergencies included."""
    from esp_ops.workflows.sync.exporting import export_schedule

    day = parse_date(week, "--week")
    chosen = _choose_format(file_format, output, ("json", "xlsx", "ics"))
    _deliver(export_schedule(context.obj.open(), chosen, day, patient_details=patient_details), output)


@export.command("week")
def week_in_full(
    context: typer.Context,
    date: Annotated[str, typer.Argument(metavar="DATE", help="Any day in the week.")],
    output: Output = None,
) -> None:
    """The coordinator's PDF of a planned week, such as a later one. Nothing is planned or mailed."""
    from esp_ops.workflows.sync.exporting import export_week

    day = parse_date(date, "DATE")
    if day is None:
        raise InputError("DATE needs a date like 2027-01-04")
    if _is_standard(output) and sys.stdout.isatty():
        raise InputError("a PDF can't be shown in a terminal; name a file with --output")
    document = export_week(context.obj.open(), day)
    _deliver(document.pdf, output)
    for warning in document.warnings:
        typer.echo(f"Warning: {warning}", err=True)


@export.command("waiting-list")
def waiting_list(
    context: typer.Context,
    file_format: Annotated[Literal["csv", "json", "xlsx"] | None, _FORMAT] = None,
    output: Output = None,
) -> None:
    """Cases that still wait for a booking, in the import's columns."""
    from esp_ops.workflows.sync.exporting import export_waiting_list

    chosen = _choose_format(file_format, output, ("json", "xlsx"))
    _deliver(export_waiting_list(context.obj.open(), chosen), output)


@app.command()
def pull(
    context: typer.Context,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Say what would change, and change nothing.")
    ] = False,
    accept_shrink: Annotated[
        bool, typer.Option("--accept-shrink", help="Believe an empty or sharply shrunken pull, this once.")
    ] = False,
) -> None:
    """Read the hospital's database, as each job does first."""
    from esp_ops.workflows.sync import source

    for line in source.pull(context.obj.open(), dry_run=dry_run, accept_shrink=accept_shrink):
        typer.echo(line)


@app.command()
def push(
    context: typer.Context,
    everything: Annotated[
        bool, typer.Option("--all", help="Write every booking again, over any change made there.")
    ] = False,
) -> None:
    """Write times back to the hospital's database, as each job does last."""
    from esp_ops.workflows.sync import writing_back

    home = context.obj.open()
    if not home.settings.source.writes_back:
        raise InputError("there is nowhere to write: set a table or a statement under [source.write_back]")
    for line in writing_back.push(home, everything=everything):
        typer.echo(line)


def _choose_format(asked: str | None, output: Path | None, extensions: tuple[str, ...]) -> Any:
    extension = output.suffix.lower().lstrip(".") if output else ""
    chosen = asked or (extension if extension in extensions else "csv")
    if chosen == "xlsx" and _is_standard(output) and sys.stdout.isatty():
        raise InputError("xlsx can't be shown in a terminal; name a file with --output")
    return chosen


def _is_standard(output: Path | None) -> bool:
    return output is None or str(output) in ("-", "/dev/stdout")


def _deliver(content: bytes, output: Path | None) -> None:
    from esp_ops.store.files import replacing

    if output is None or _is_standard(output):
        typer.echo(content, nl=False)
    elif output.is_dir():
        raise InputError(f"--output needs a file's name, and {output} is a folder")
    elif not output.parent.is_dir():
        raise InputError(f"--output: there is no folder {output.parent}")
    elif output.exists() and not output.is_file():  # A pipe or a device can't be replaced.
        output.write_bytes(content)
    else:
        with replacing(output.resolve()) as draft:
            draft.write_bytes(content)
            if output.exists():  # It may have been opened up for another program to read.
                draft.chmod(stat.S_IMODE(output.stat().st_mode))
