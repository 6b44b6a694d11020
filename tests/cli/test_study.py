import pandas as pd
import pytest

from esp_ops.study.paper.experiments import EXPERIMENTS
from esp_ops.study.paper.presets import PRESETS
from tests.support.cli import run


def test_every_experiment_makes_its_table_and_plot(tmp_path, monkeypatch):
    monkeypatch.setattr("esp_ops.study.paper.trials._VALIDATION_WEEKS", 10)
    printed = run("study", "--seeds", 1, "--time-limit", 0, "--workers", 1, "--output", tmp_path).stdout
    for name, experiment in EXPERIMENTS.items():
        assert f"{name}: {experiment.title}" in printed
        assert name in run("study", "--help").stdout
        assert len(pd.read_csv(tmp_path / f"{name}.csv")) > 1
        assert (tmp_path / f"{name}.png").exists() == bool(experiment.plot)
    costs = pd.read_csv(tmp_path / "costs.csv")
    assert costs.groupby("costs").simulated.diff().min() > 0
    methods = pd.read_csv(tmp_path / "methods.csv")
    assert list(methods.gain_pct) == pytest.approx(
        100 * (1 - methods.surrogate / methods.deterministic), abs=0.01
    )


def test_the_full_grid_is_the_papers_9600_instances():
    trials = [trial.keywords for trial in EXPERIMENTS["methods"].trials(PRESETS["full"])]
    assert len({(t["n"], t["costs"], t["unit"], t["seed"], t["expected_rate"]) for t in trials}) == 9600


def test_an_unknown_experiment_is_named(tmp_path):
    refusal = run("study", "--only", "cost", "--output", tmp_path / "results", expect=2)
    assert "no experiment 'cost'; choose from costs" in refusal.stderr
    assert not (tmp_path / "results").exists()
