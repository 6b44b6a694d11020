"""`simulate`: what a plan costs under a policy, over many random weeks."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from esp_ops.cli.progress import progress_bar
from esp_ops.model.day import GREEDY, Policy, PolicyName
from esp_ops.model.errors import InputError

if TYPE_CHECKING:
    from esp_ops.online.simulator import Summary

app = typer.Typer()

_SHOWN_VIOLATIONS = 10
_LABELS = {
    "total": "Total cost",
    "scheduling": "  scheduling",
    "waiting": "  waiting",
    "idle": "  idle",
    "overtime": "  overtime",
    "migration": "  migration",
    "operated": "Electives operated",
    "moved": "  on a later day",
    "cancelled": "Electives cancelled",
    "postponed": "Electives postponed",
    "minutes_operated": "Elective minutes",
    "waiting_minutes": "Waiting minutes",
    "idle_minutes": "Idle minutes",
    "overtime_minutes": "Overtime minutes",
    "long_overruns": "Blocks over by > 2 h",
    "no_room": "Emergencies, no room",
}


@app.command()
def simulate(
    instance_file: Annotated[Path, typer.Argument(metavar="INSTANCE.json")],
    plan_file: Annotated[Path, typer.Argument(metavar="PLAN.json")],
    scenarios: Annotated[int, typer.Option(min=1, max=10_000_000, help="Weeks to simulate.")] = 1000,
    seed: Annotated[int, typer.Option(min=0, help="Plans run with one seed meet the same weeks.")] = 0,
    policy: Annotated[PolicyName, typer.Option(help="How each day is run.")] = GREEDY.name,
    alpha: Annotated[
        float, typer.Option(help="An emergency takes a gap of at least this share of its mean duration.")
    ] = GREEDY.alpha,
    delta: Annotated[
        float, typer.Option(help="Minutes of expected overrun beyond which a list is shortened.")
    ] = GREEDY.delta,
    overrun_price: Annotated[
        float, typer.Option(help="For lookahead: the cost of a block that ends more than delta late.")
    ] = GREEDY.overrun_price,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Simulate a plan's week, and print its mean costs and counts."""
    from esp_ops.exchange.instance_files import read_instance, read_plan
    from esp_ops.model.checker import check
    from esp_ops.online import simulator

    chosen = Policy(policy, alpha, delta, overrun_price)
    instance, plan = read_instance(instance_file), read_plan(plan_file)
    if violations := check(instance, plan):
        lines = [f"{plan_file} can't be run:", *violations[:_SHOWN_VIOLATIONS]]
        if len(violations) > _SHOWN_VIOLATIONS:
            lines.append(f"and {len(violations) - _SHOWN_VIOLATIONS} more")
        raise InputError("\n  ".join(map(str, lines)))
    with progress_bar() as show:
        simulation = simulator.simulate(
            instance, plan, scenarios, seed, chosen, lambda share: show("Simulating", share)
        )
    summaries = simulation.summaries()
    classes = {name: waits.figures() for name, waits in simulation.by_class.items()}
    if as_json:
        intervals = {name: [summary.low, summary.high] for name, summary in summaries.items()}
        run = {"scenarios": scenarios, "seed": seed, "policy": policy} | (
            {"classes": classes} if classes else {}
        )
        typer.echo(json.dumps({**simulation.means(), "ci95": intervals, **run}, indent=1))
    else:
        typer.echo(f"Means of {scenarios:,} weeks under the {policy} policy, with 95% confidence intervals")
        typer.echo("\n".join(_row(label, summaries[name]) for name, label in _LABELS.items()))
        for name, figures in classes.items():
            typer.echo(
                f"Emergencies, {name}: {figures['in_time']:.1%} in time, "
                f"{figures['missed'] / scenarios:.2f} deadlines missed a week, "
                f"mean wait {figures['mean_wait']:,.0f} min, 9 in 10 within {figures['p90_wait']:,.0f} min"
            )


def _row(label: str, summary: "Summary") -> str:
    return f"{label:<24}{summary.mean:>14,.2f}  ± {summary.high - summary.mean:,.2f}"
