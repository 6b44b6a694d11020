"""`esp-ops check`."""

import json
from dataclasses import asdict
from typing import Annotated

import typer

app = typer.Typer()


@app.command()
def check(
    context: typer.Context, as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False
) -> None:
    """Hold the stored bookings from today on against every hard rule. Exits with 1 if any is broken."""
    from esp_ops.schedule.gate import mended_by, stored_breaches

    home = context.obj.open()
    now = home.now()
    with home.db.read() as tx:
        found = stored_breaches(tx, home.settings, now)
    if as_json:
        typer.echo(json.dumps({"ok": not found, "breaches": list(map(asdict, found))}, indent=2, default=str))
    elif found:
        typer.echo("\n".join(f"{breach.day:%a %Y-%m-%d}  {breach}" for breach in found))
        jobs = dict.fromkeys(f"`esp-ops {mended_by(breach, now.date())}`" for breach in found)
        typer.echo(f"To mend the lists, run {', then '.join(jobs)}.")
        typer.echo("What a job leaves, such as a pinned case, is yours to `move`, `unpin` or `cancel`.")
    else:
        typer.echo("The bookings from today on keep every hard rule.")
    raise typer.Exit(1 if found else 0)
