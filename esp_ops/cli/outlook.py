"""`esp-ops outlook`."""

import datetime as dt
import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

from esp_ops.cli.progress import progress_bar
from esp_ops.model.errors import InputError
from esp_ops.model.records import fold

app = typer.Typer()

_Amount = TypeVar("_Amount", int, float)


def _repeatable(name: str, form: str, help_: str) -> Any:
    return typer.Option(name, metavar=form, help=f"{help_} May be repeated.")


@app.command()
def outlook(
    context: typer.Context,
    blocks: Annotated[
        list[str] | None,
        _repeatable(
            "--add-block", "SPECIALTY[=N]", "Try one more block a week, or N more. N may be negative."
        ),
    ] = None,
    closures: Annotated[
        list[str] | None,
        _repeatable("--close", "[ROOM=]DATE[..DATE]", "Try closing a room, or every room, on these days."),
    ] = None,
    beds: Annotated[
        list[str] | None, _repeatable("--add-beds", "UNIT=N", "Try N more beds. N may be negative.")
    ] = None,
    referrals: Annotated[
        list[str] | None,
        _repeatable("--add-referrals", "[SPECIALTY=]N%", "Try N% more referrals. N may be negative."),
    ] = None,
    weeks: Annotated[int, typer.Option(help="How far to look, from 8 to 52.")] = 26,
    output: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The PDF. Default: in the home's reports folder.")
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print JSON, and write a PDF only if --output names one.")
    ] = False,
) -> None:
    """Simulate the coming months: are we going to cope? It changes no booking and sends nothing."""
    from esp_ops.months_ahead.changes import WhatIf
    from esp_ops.months_ahead.document import as_pdf, as_text
    from esp_ops.reports.pdf import load_weasyprint
    from esp_ops.store.files import write_whole
    from esp_ops.workflows import months_ahead

    change = WhatIf(
        blocks=_amounts(
            [text if "=" in text else f"{text}=1" for text in blocks or ()], float, "--add-block"
        ),
        closures=[_closure(text) for text in closures or ()],
        beds=_amounts(beds or (), int, "--add-beds"),
        referrals=_amounts(referrals or (), _percent, "--add-referrals"),
    )
    if output and (output.is_dir() or not output.parent.is_dir()):
        cause = f"{output} is a folder" if output.is_dir() else f"there is no folder {output.parent}"
        raise InputError(f"--output: {cause}")
    home, wants_pdf = context.obj.open(), output or not as_json
    if wants_pdf:
        load_weasyprint()  # Before the long part, in case it is missing.
    with progress_bar() as show:
        found = months_ahead.outlook(home, change, weeks, show)
    typer.echo(json.dumps(found.as_data(), indent=2) if as_json else as_text(found))
    if wants_pdf:
        document = as_pdf(found, home.settings, home.folder, home.now())
        path = output or home.reports / document.name
        write_whole(path, document.pdf)
        for warning in document.warnings:
            typer.echo(f"Warning: {warning}", err=True)
        typer.echo(f"The report, with plots and what it rests on, is in {path}", err=True)


_EXAMPLES = {
    "--add-block": "Urology, Urology=2 or Urology=-0.5",
    "--add-beds": "ICU=2 or ICU=-1",
    "--add-referrals": "10% or Urology=-5%",
}


def _amounts(texts: Sequence[str], read: Callable[[str], _Amount], option: str) -> dict[str, _Amount]:
    amounts: dict[str, _Amount] = {}
    for text in texts:
        name, _, amount = text.rpartition("=")
        if fold(name) in map(fold, amounts):
            raise InputError(f"{option} is given twice for {name or 'the whole hospital'}")
        try:
            amounts[name.strip()] = read(amount)
        except ValueError:
            raise InputError(f"{option} needs something like {_EXAMPLES[option]}, not {text!r}") from None
    return amounts


def _percent(text: str) -> float:
    """The % is required, so that 10 patients a week, or a factor of 1.1, isn't taken for a percentage."""
    if not text.strip().endswith("%"):
        raise ValueError(text)
    return float(text.strip().removesuffix("%"))


def _closure(text: str) -> tuple[str, dt.date, dt.date]:
    room, _, days = text.rpartition("=")
    first, dots, last = (part.strip() for part in days.partition(".."))
    try:
        return room.strip(), dt.date.fromisoformat(first), dt.date.fromisoformat(last if dots else first)
    except ValueError:
        raise InputError(
            f'--close needs something like 2027-03-01 or "Theatre 2=2027-03-01..2027-03-12", not {text!r}'
        ) from None
