"""`solve` and `generate`: planning from and to files, with no home or database."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from esp_ops.cli.progress import progress_bar
from esp_ops.model.errors import InputError
from esp_ops.planning.flowtime import FlowtimeUnit
from esp_ops.planning.method import DEFAULT_METHOD, MethodName, Options, Ordering, Result

if TYPE_CHECKING:
    from esp_ops.model.instance import Instance

app = typer.Typer()

Output = Annotated[
    Path | None,
    typer.Option("--output", "-o", metavar="FILE", dir_okay=False, help="Default: standard output."),
]


def _finite(value: float | None) -> float | None:
    if value is not None and not math.isfinite(value):
        raise typer.BadParameter("it must be a finite number")
    return value


@app.command()
def solve(
    instance_file: Annotated[Path, typer.Argument(metavar="INSTANCE.json")],
    output: Output = None,
    method: Annotated[MethodName, typer.Option(help="How to plan.")] = DEFAULT_METHOD,
    seed: Annotated[int, typer.Option(min=0, help="For sampling and searching.")] = Options.seed,
    time_limit: Annotated[
        float | None,
        typer.Option(min=0, callback=_finite, metavar="SECONDS", help="Default: 30 for the MIP methods."),
    ] = None,
    gap: Annotated[
        float, typer.Option(min=0, max=1, callback=_finite, help="The relative gap at which a MIP stops.")
    ] = Options.gap,
    effort: Annotated[
        float, typer.Option(min=0.001, callback=_finite, help="Scales the work that search does.")
    ] = Options.effort,
    scenarios: Annotated[int | None, typer.Option(min=1, max=100_000, help="The sample size K.")] = None,
    ordering: Annotated[
        Ordering, typer.Option(help="Shortest variance first, or the best order of each list.")
    ] = Options.ordering,
    reservations: Annotated[
        int | None, typer.Option(min=0, max=500, help="Emergencies a day for which surrogate keeps room.")
    ] = None,
    bound: Annotated[bool, typer.Option("--bound", help="Have search prove a lower bound too.")] = False,
    workers: Annotated[int | None, typer.Option(min=1, help="Threads. Default: all cores.")] = None,
    delta: Annotated[
        float,
        typer.Option(
            min=0,
            help="For search: the expected overrun beyond which a list loses a case.",
            metavar="MINUTES",
        ),
    ] = Options.delta,
) -> None:
    """Plan the week in an instance file."""
    from esp_ops.exchange.instance_files import read_instance, to_json
    from esp_ops.planning.checked import solve_checked

    instance = read_instance(instance_file)
    _check_output(output, instance_file)
    with progress_bar() as show:
        options = Options(
            seed=seed,
            time_limit=time_limit,
            gap=gap,
            effort=effort,
            scenarios=scenarios,
            ordering=ordering,
            reservations=reservations,
            bound=bound,
            workers=workers,
            delta=delta,
            progress=lambda share: show("Planning", share),
        )
        result = solve_checked(instance, method, options)
    figures = {"status": result.status, "objective": result.objective, "bound": result.bound}
    _write(to_json(result.plan, **figures, notes=list(result.notes)), output)
    typer.echo(_summary(instance, result), err=output is None)


@app.command()
def generate(
    output: Output = None,
    n: Annotated[int, typer.Option("--patients", "-n", min=0, max=100_000, help="The paper's n.")] = 200,
    rate: Annotated[float, typer.Option(min=0, max=100, help="Emergencies a day, λ.")] = 0.0,
    costs: Annotated[
        Literal["cs1", "cs2", "cs3", "cs4", "cs5", "cs6"], typer.Option(help="The cost structure.")
    ] = "cs2",
    unit: Annotated[FlowtimeUnit, typer.Option(help="What flowtime is counted in.")] = "day",
    scale: Annotated[int, typer.Option(min=1, max=100, help="ρ: multiplies patients, rate and rooms.")] = 1,
    seed: Annotated[int, typer.Option(min=0, help="Chooses the patients.")] = 1,
) -> None:
    """Write one of the paper's random instances."""
    from esp_ops.exchange.instance_files import to_json
    from esp_ops.study import generator

    _check_output(output)
    _write(to_json(generator.generate(n, rate, costs, unit, seed, scale)), output)


def _check_output(output: Path | None, source: Path | None = None) -> None:
    if output and not output.parent.is_dir():
        raise InputError(f"--output: there is no folder {output.parent}")
    if output and source and output.exists() and output.samefile(source):
        raise InputError("--output names the instance file, which would be lost")


def _write(text: str, output: Path | None) -> None:
    if output:
        output.write_text(text, encoding="utf-8")
    else:
        typer.echo(text, nl=False)


def _summary(instance: "Instance", result: Result) -> str:
    bookings = result.plan.bookings
    minutes = sum(instance.case_by_id[booking.case].duration.mean for booking in bookings)
    proof = "no bound" if result.bound is None else f"bound {result.bound:,.2f}, gap {result.gap:.2%}"
    lines = (
        f"{result.plan.method} booked {len(bookings):,} of {len(instance.cases):,} cases "
        f"({minutes:,.0f} minutes) in {result.runtime:.1f} s.",
        f"Status {result.status}: objective {result.objective:,.2f}, {proof}.",
    )
    return "\n".join((*lines, *result.notes))
