"""`explore`: the interactive demonstrator."""

from contextlib import suppress
from typing import Annotated

import typer

from esp_ops.cli.context import parse_date
from esp_ops.model.errors import InputError

app = typer.Typer()


@app.command()
def explore(
    context: typer.Context,
    port: Annotated[int, typer.Option(min=0, max=65535, help="On 127.0.0.1. With 0, any free one.")] = 8765,
    week: Annotated[
        str | None,
        typer.Option(metavar="DATE", help="The hospital's week to offer. Default: the last planned."),
    ] = None,
) -> None:
    """Serve a page on which to plan, replay and compare weeks. It changes nothing."""
    from esp_ops.config.settings import CONFIG_FILE
    from esp_ops.explorer.server import Explorer
    from esp_ops.workflows.saved import planned_week

    day, saved = parse_date(week, "--week"), None
    if day or (context.obj.folder / CONFIG_FILE).is_file():
        saved = planned_week(context.obj.open(), day)
    if day and not saved:
        raise InputError(f"the week of {day} hasn't been planned")
    with Explorer(port, saved) as server, suppress(KeyboardInterrupt):
        typer.echo(f"Open {server.url} in a browser. Ctrl-C stops it.")
        server.serve_forever()
