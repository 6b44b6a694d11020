"""`esp-ops import`."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from esp_ops.model.errors import InputError

if TYPE_CHECKING:
    from esp_ops.workflows.home import Home
    from esp_ops.workflows.sync.importing import Imported

app = typer.Typer()


@app.command("import")
def import_(
    context: typer.Context,
    kind: Annotated[
        Literal[
            "waiting-list", "blocks", "emergencies", "outcomes", "history", "closures", "leave", "on-call"
        ],
        typer.Argument(metavar="KIND"),
    ],
    file: Annotated[Path, typer.Argument(metavar="FILE", help="CSV, TSV, xlsx, xls or ods.")],
    maps: Annotated[
        list[str] | None,
        typer.Option(
            "--map", metavar="FIELD=COLUMN", help="Read a field from this column. FIELD= leaves it unread."
        ),
    ] = None,
    date_order: Annotated[
        Literal["day-first", "month-first"] | None,
        typer.Option(help="How to read 03/06/2027. Default: as the file's other dates show."),
    ] = None,
    sheet: Annotated[str, typer.Option(metavar="NAME", help="The workbook's sheet to read.")] = "",
    encoding: Annotated[
        str, typer.Option(metavar="NAME", help="The code page of a file that isn't Unicode, like cp1250.")
    ] = "",
    hours: Annotated[
        str, typer.Option(metavar="HH:MM-HH:MM", help="The hours of a grid's blocks that have none.")
    ] = "",
    skip_bad_rows: Annotated[
        bool, typer.Option("--skip-bad-rows", help="Import the good rows, and list the others.")
    ] = False,
    replace: Annotated[
        bool | None,
        typer.Option(
            "--replace/--no-replace",
            help="The file is all there is: withdraw the cases that it lacks, or remove the other records. "
            "Default: no, but for a waiting list, imports.whole_list.",
            show_default=False,
        ),
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Say what would change, and stop.")] = False,
    accept_shrink: Annotated[
        bool, typer.Option("--accept-shrink", help="Replace the waiting list even if it has shrunk sharply.")
    ] = False,
) -> None:
    """Add or update records from a file. Importing it again changes nothing."""
    from esp_ops.workflows.sync.importing import import_file

    home = context.obj.open()
    _override(home, "encoding", encoding, "--encoding needs a name like cp1250")
    _override(home, "block_hours", hours, "--hours needs times like 08:00-16:00")
    imported = import_file(
        home,
        kind,
        file,
        parse_mapping(maps),
        date_order=date_order,
        sheet=sheet,
        skip_bad_rows=skip_bad_rows,
        replace=replace,
        dry_run=dry_run,
        accept_shrink=accept_shrink,
    )
    typer.echo("\n".join(_summary(imported)))
    if dry_run:
        typer.echo("This was a dry run: nothing was changed.")


def parse_mapping(maps: list[str] | None) -> dict[str, str]:
    mapping: dict[str, str] = {}
    for pair in maps or ():
        field, equals, column = pair.partition("=")
        if not equals:
            raise InputError(f"--map needs FIELD=COLUMN, or FIELD= to leave a field unread, not {pair!r}")
        field, column = field.strip().casefold().replace("-", "_"), column.strip()
        mapping[field] = f"{mapping[field]}\n{column}" if field == "ignore" and field in mapping else column
    return mapping


def _override(home: "Home", setting: str, value: str, complaint: str) -> None:
    if value:
        imports = home.settings.imports
        try:
            imports = imports.model_validate(imports.model_dump(exclude_unset=True) | {setting: value})
        except ValueError:
            raise InputError(f"{complaint}, not {value!r}") from None
        home.settings = home.settings.model_copy(update={"imports": imports})


def _summary(imported: "Imported") -> Iterator[str]:
    from esp_ops.workflows.naming import counted
    from esp_ops.workflows.sync.overview import overview

    parsed, counts = imported.parsed, imported.counts
    read = (field if title == field else f"{title} as {field}" for field, title in parsed.columns.items())
    yield f"Columns read: {', '.join(read)}."
    if parsed.ignored:
        yield f"Columns ignored: {', '.join(parsed.ignored)}."
    yield from overview(parsed)
    yield from (note for note in parsed.notes if note not in parsed.warnings)
    kept = counts.added + counts.updated + counts.unchanged
    if parsed.problems or parsed.repeats or parsed.kind == "history":
        repeats = f" ({kept:,} without repeats)" if parsed.repeats else ""
        ending = ":" if parsed.problems else "."
        yield f"Rows: {kept + parsed.repeats:,} kept{repeats}, {parsed.bad_rows:,} skipped{ending}"
        yield from (f"  {line}" for line in parsed.describe_problems(singly=20))
    for state, ids in counts.not_revived.items():
        yield f"Already {state}, and not put back on the list: {counted(ids)}."
    yield from imported.lines
    yield from (f"Warning: {warning}" for warning in imported.warnings)
    yield f"{parsed.kind.capitalize().replace('-', ' ')}: {counts}."
