"""`esp-ops study closed-loop` and `esp-ops study notice`."""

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


def notice(
    hospital: Annotated[
        Literal["two-rooms", "one-room", "paper"],
        typer.Option(help="10 blocks a week, 5 with 22 referrals a week, or the paper's 32."),
    ] = "two-rooms",
    pressure: Annotated[
        Literal["steady", "overloaded", "short"],
        typer.Option(
            help="Arrivals at 86% or 110% of capacity, or at 75%. The single room has a sixth fewer."
        ),
    ] = "steady",
    weeks_ahead: Annotated[int, typer.Option(min=4, max=26)] = 6,
    rules: Annotated[
        bool, typer.Option(help="Set a minimum notice, and give times only for the coming week.")
    ] = True,
    short_notice: Annotated[
        float, typer.Option(min=0, max=1, help="The share of patients who will come at short notice.")
    ] = 0.15,
    weeks: Annotated[int, typer.Option(min=1, max=520)] = 52,
    seeds: Annotated[
        list[int] | None, typer.Option("--seed", min=0, help="May be repeated. Default: 1.")
    ] = None,
    effort: Annotated[float, typer.Option(help="Scales the work that search does each week.")] = 0.05,
    compare: Annotated[bool, typer.Option(help="Also fill by due date, and by the first free slot.")] = True,
    as_json: Annotated[bool, typer.Option("--json", help="Print the figures as JSON.")] = False,
) -> None:
    """Book a made-up hospital weeks ahead for a year, against one week at a time and the first free slot."""
    from esp_ops.config.planning import PlanningSettings
    from esp_ops.study.closed_loop.demand import PRESSURES, SITES
    from esp_ops.study.closed_loop.notice import NoticeStudy, as_text

    if not (0 < effort <= 1000 and 0 <= short_notice <= 1):
        raise InputError("--effort must be above 0 and at most 1000, and --short-notice from 0 to 1")
    planning = PlanningSettings(
        effort=effort,
        weeks_ahead=weeks_ahead,
        notice={"soon": 14, "routine": 21} if rules else {},
        times_ahead=1 if rules else None,
    )
    with progress_bar() as show:
        study = NoticeStudy(
            SITES[hospital], PRESSURES[pressure], planning, short_notice, weeks, seeds or [1], show
        )
        results = study.run(compare=compare)
    typer.echo(json.dumps(results, indent=2) if as_json else as_text(results))
