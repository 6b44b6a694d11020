"""`esp-ops study closed-loop`."""

import json
from typing import Annotated, Literal

import typer

from esp_ops.cli.progress import progress_bar
from esp_ops.model.errors import InputError


def closed_loop(
    pressure: Annotated[
        Literal["steady", "overloaded", "short"],
        typer.Option(help="Arrivals at 86% or 110% of capacity with a backlog, or at 75% with none."),
    ] = "steady",
    prices: Annotated[
        list[float] | None, typer.Option("--price", help="May be repeated. Default: the jobs' default.")
    ] = None,
    costs: Annotated[
        Literal["cs1", "cs2", "cs3", "cs4", "cs5", "cs6"] | None,
        typer.Option(help="Default: the jobs' default."),
    ] = None,
    weeks: Annotated[int, typer.Option(min=1, max=520)] = 52,
    seeds: Annotated[
        list[int] | None, typer.Option("--seed", min=0, help="May be repeated. Default: 1.")
    ] = None,
    effort: Annotated[float, typer.Option(help="Scales the work that search does each week.")] = 0.05,
    compare: Annotated[bool, typer.Option(help="Also fill by due date, at equal minutes operated.")] = True,
    as_json: Annotated[bool, typer.Option("--json", help="Print the figures as JSON.")] = False,
) -> None:
    """Plan and run a made-up hospital week after week, against earliest-due-date-first filling."""
    from esp_ops.config.planning import CostSettings, PlanningSettings
    from esp_ops.study.closed_loop.demand import PRESSURES
    from esp_ops.study.closed_loop.study import Study, as_text

    try:
        plannings = [PlanningSettings(price=p, effort=effort) for p in prices or [PlanningSettings().price]]
    except ValueError:
        raise InputError("--price and --effort must be above 0, and --effort at most 1000") from None
    with progress_bar() as show:
        preset = CostSettings(preset=costs) if costs else CostSettings()
        study = Study(PRESSURES[pressure], preset, weeks, seeds or [1], show)
        results = study.run(plannings, compare=compare)
    typer.echo(json.dumps(results, indent=2) if as_json else as_text(results))
