"""Each experiment's rows as a plot."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from esp_ops.planning.paper.surrogate_fit import cost_at
from esp_ops.study.paper import tables

_FITTED_SPECIALTY = "ORTH"


def fit(rows: pd.DataFrame, figure: Figure) -> None:
    figure.set_figheight(4.6)
    panels = figure.subplots(2, 3, sharex=True, sharey=True).ravel()
    for axes, row in zip(panels, rows[rows.specialty == _FITTED_SPECIALTY].itertuples(), strict=True):
        loads = np.linspace(0, max(row.points[0]), 200)
        axes.plot(*row.points, ".", markersize=2.5, color="C0")
        axes.plot(loads, cost_at(row.pieces, loads), color="C1", linewidth=1)
        axes.set_title(row.costs)
    figure.supxlabel(f"Mean load of an {_FITTED_SPECIALTY} block (minutes)", fontsize="medium")
    figure.supylabel("True cost (dots) and surrogate (line)", fontsize="medium")


def scenarios(rows: pd.DataFrame, figure: Figure) -> None:
    errors, times = figure.subplots(1, 2)
    (100 * rows.pivot_table("error", "K", "sampling")).plot(ax=errors, marker="o", ylim=0)
    errors.set_ylabel("Mean error in a list's cost (%)")
    tables.scenarios(rows).milliseconds.plot(ax=times, marker="o", ylim=0, ylabel="Time to solve (ms)")


def policy(rows: pd.DataFrame, figure: Figure) -> None:
    by_delta = tables.with_second_stage(rows[rows.alpha == 0.7]).groupby("delta")
    labels = {"total": "Total cost", "second_stage": "Waiting, idle time and overtime"}
    for axes, (column, label) in zip(figure.subplots(1, 2), labels.items(), strict=True):
        axes.boxplot([group[column] for _, group in by_delta])
        axes.set(xticklabels=list(by_delta.groups), xlabel="Δ (minutes)", ylabel=label)


def unit(rows: pd.DataFrame, figure: Figure) -> None:
    axes = figure.subplots()
    tables.unit(rows).T.plot.bar(ax=axes, rot=0, ylabel="Minutes booked in a block")
    axes.legend(title="Flowtime unit", loc="upper left", bbox_to_anchor=(1, 1))


def methods(rows: pd.DataFrame, figure: Figure) -> None:
    figure.set_figheight(5.4)
    totals = tables.by_method(rows).drop(columns="unsorted").loc[140, "day"]
    panels = figure.subplots(2, 3, sharex=True).ravel()
    for axes, (costs, own) in zip(panels, totals.groupby("costs"), strict=True):
        by_rate, handles = own.groupby("rate"), []
        for place, method in enumerate(totals.columns):
            boxes = axes.boxplot(
                [group[method] for _, group in by_rate],
                positions=np.arange(by_rate.ngroups) + 0.2 * place - 0.3,
                widths=0.16,
                patch_artist=True,
                manage_ticks=False,
                boxprops={"facecolor": f"C{place}"},
                medianprops={"color": "black"},
                flierprops={"markersize": 3},
            )
            handles.append(boxes["boxes"][0])
        axes.set_xticks(range(by_rate.ngroups), [f"λ = {rate}" for rate in by_rate.groups])
        axes.set_title(costs)
    figure.supylabel("Simulated cost, n = 140", fontsize="medium")
    figure.legend(handles, totals.columns, loc="outside upper center", ncols=len(handles), frameon=False)
