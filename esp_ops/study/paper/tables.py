"""Each experiment's rows as a table. Columns named `paper` hold the published figures."""

import pandas as pd

WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri")

_PAPER_COSTS = {
    ("cs2", 70): 336.3,
    ("cs2", 100): 870.8,
    ("cs2", 140): 2450.0,
    ("cs2", 200): 6046.0,
    ("cs3", 70): 1597.6,
    ("cs3", 100): 3141.1,
    ("cs3", 140): 5725.7,
    ("cs3", 200): 10263.0,
}
_PAPER_GAINS = {
    (140, "day", "cs1", 0): 7.9,
    (140, "day", "cs1", 3): 22.4,
    (140, "day", "cs4", 0): 27.0,
    (140, "day", "cs4", 3): 30.8,
}
_PAPER_SVF_BEST = {"CARD": 75, "GASTRO": 84, "GYN": 50, "MED": 56, "ORTH": 88, "URO": 44}
_PAPER_SVF_GAP = {"CARD": 0.18, "GASTRO": 0.11, "GYN": 0.42, "MED": 0.22, "ORTH": 0.10, "URO": 0.35}
_PAPER_SECONDS = {1: 4.5, 2: 13.3, 3: 18.8, 4: 74.5, 5: 84.3}


def costs(rows: pd.DataFrame) -> pd.DataFrame:
    """`thirds` is the simulated cost when the surrogate is fitted to equal thirds of its sample."""
    rows = rows[rows.rate == 0].assign(gap_pct=100 * rows.gap.astype(float))
    own, thirds = (rows[kept].groupby(["costs", "n"]) for kept in (rows.thirds.isna(), rows.thirds.notna()))
    table = own.agg(
        simulated=("total", "mean"), std_error=("total", "sem"), **_means("objective", "gap_pct", "operated")
    )
    paper = table.index.map(_PAPER_COSTS.get).to_numpy(float)
    difference = 100 * (table.simulated / paper - 1)
    return table.assign(paper=paper, difference_pct=difference, thirds=thirds.total.mean())


def by_method(rows: pd.DataFrame, value: str = "total") -> pd.DataFrame:
    """A row for each instance, and a column for each method. `surrogate-0` keeps no room for emergencies."""
    blind = (rows.method == "surrogate") & (rows.expected_rate == 0)
    wide = rows.assign(method=rows.method.mask(blind, "surrogate-0")).pivot_table(
        value, ["n", "unit", "costs", "rate", "seed"], "method"
    )
    wide["surrogate"] = wide.get("surrogate", wide["surrogate-0"]).fillna(wide["surrogate-0"])
    return wide[["deterministic", "unsorted", "first-fit", "surrogate-0", "surrogate"]]


def methods(rows: pd.DataFrame) -> pd.DataFrame:
    """The gain is `surrogate`'s over `deterministic`, averaged over the instances."""
    setting, totals = ["n", "unit", "costs", "rate"], by_method(rows)
    gain = (100 * (1 - totals.surrogate / totals.deterministic)).groupby(setting)
    operated = by_method(rows, "operated").groupby(setting).mean()
    table = totals.drop(columns="unsorted").groupby(setting).mean()
    return table.assign(
        gain_pct=gain.mean(),
        std_error=gain.sem(),
        over_unsorted=(100 * (1 - totals.surrogate / totals.unsorted)).groupby(setting).mean(),
        paper=table.index.map(_PAPER_GAINS.get).to_numpy(float),
        cases_deterministic=operated.deterministic,
        cases_surrogate=operated.surrogate,
    )


def rivals(rows: pd.DataFrame) -> pd.DataFrame:
    """A gap is shown only if every instance has a bound."""
    rows = rows[rows.rate == 0]
    names = rows.method + rows.scenarios.map(" K={:.0f}".format, na_action="ignore").fillna("")
    groups = rows.assign(method=names, gap=100 * rows.gap.astype(float)).groupby(["costs", "n", "method"])
    table = groups.agg(simulated=("total", "mean"), **_means("objective", "runtime", "operated"))
    return table.assign(gap_pct=groups.gap.mean().where(groups.gap.count() == groups.size()))


def fit(rows: pd.DataFrame) -> pd.DataFrame:
    """Per cent of the surrogate's cost at 480 minutes."""
    return rows.assign(share=100 * rows.deviation / rows.cost_at_480).pivot_table(
        "share", "costs", "specialty"
    )


def order(rows: pd.DataFrame) -> pd.DataFrame:
    gap = 100 * (rows.svf / rows.best - 1)
    table = rows.assign(svf_best_pct=100 * (gap < 1e-6), gap_pct=gap).groupby("specialty")
    return table.agg(**_means("cases", "svf_best_pct", "gap_pct")).assign(
        paper_best_pct=pd.Series(_PAPER_SVF_BEST), paper_gap_pct=pd.Series(_PAPER_SVF_GAP)
    )


def scenarios(rows: pd.DataFrame) -> pd.DataFrame:
    errors = 100 * rows.pivot_table("error", "K", "sampling").add_suffix("_error_pct")
    return errors.assign(milliseconds=1000 * rows.groupby("K").runtime.median())


def policy(rows: pd.DataFrame) -> pd.DataFrame:
    groups = with_second_stage(rows).groupby(["delta", "alpha"])
    return groups.agg(**_means("total", "second_stage", "moved", "cancelled"))


def with_second_stage(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.assign(second_stage=rows.waiting + rows.idle + rows.overtime)


def unit(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.groupby("unit").agg(**{name: (f"load_{day}", "mean") for day, name in enumerate(WEEKDAYS)})


def scale(rows: pd.DataFrame) -> pd.DataFrame:
    rows = rows.assign(
        patients=rows.n * rows.scale, gap_pct=100 * rows.gap.astype(float), simulated=rows.total
    )
    table = rows.set_index("scale")[["patients", "status", "gap_pct", "objective", "simulated", "runtime"]]
    return table.assign(paper_runtime=pd.Series(_PAPER_SECONDS))


def _means(*columns: str) -> dict[str, tuple[str, str]]:
    return {column: (column, "mean") for column in columns}
