"""`study`: the paper's experiments, as tables and plots."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal

import typer

from esp_ops.cli.closed_loop import closed_loop, notice
from esp_ops.cli.progress import progress_bar

app = typer.Typer()
study_app = typer.Typer()
study_app.command("closed-loop")(closed_loop)
study_app.command("notice")(notice)
app.add_typer(study_app, name="study")


@study_app.callback(invoke_without_command=True, subcommand_metavar="[COMMAND]")
def study(
    context: typer.Context,
    preset: Annotated[
        Literal["quick", "documented", "full"],
        typer.Option(help="Minutes of one core, half an hour, or the paper's 9,600 instances."),
    ] = "quick",
    only: Annotated[
        list[str] | None,
        typer.Option(
            metavar="EXPERIMENT",
            help="costs, methods, rivals, fit, order, scenarios, policy, unit or scale. May be repeated.",
        ),
    ] = None,
    output: Annotated[
        Path, typer.Option(metavar="DIR", file_okay=False, help="Holds the results. Use it again to resume.")
    ] = Path("study-results"),
    seeds: Annotated[int | None, typer.Option(min=1, help="Use seeds 1 to this, not the preset's.")] = None,
    time_limit: Annotated[
        float | None, typer.Option(min=0, metavar="SECONDS", help="For every solve, not the preset's limits.")
    ] = None,
    workers: Annotated[int | None, typer.Option(min=1, help="Local processes. Default: all cores.")] = None,
    cluster: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to run on instead.")
    ] = None,
) -> None:
    """Rerun the paper's experiments into tables and plots."""
    if context.invoked_subcommand:
        return
    from esp_ops.study.paper.experiments import run_study
    from esp_ops.study.paper.presets import PRESETS

    grid = PRESETS[preset]
    if seeds is not None:
        grid = replace(grid, seeds=seeds, method_seeds=seeds, rival_seeds=seeds, order_lists=seeds)
    if time_limit is not None:
        grid = replace(grid, seconds=time_limit, rival_seconds=time_limit, scale_seconds=time_limit)
    with progress_bar() as show:
        tables = run_study(only or (), grid, output, show, workers, cluster)
    typer.echo(f"{tables}\n\nThe tables, their rows and the plots are in {output}")
