import sys
from functools import partial

import pytest

from esp_ops.model.errors import InputError
from esp_ops.study.paper.trials import best_order
from esp_ops.study.runner import run_trials

TRIALS = [partial(best_order, specialty="ORTH", seed=seed) for seed in (1000, 1001, 1002)]


def results(journal, progress=lambda step, share: None, **where):
    rows_of = run_trials(TRIALS, journal, progress, **where)
    return [rows_of(trial) for trial in TRIALS]


def test_an_interrupted_study_goes_on_where_it_stopped(tmp_path):
    def interrupt(step, share):
        if share > 0.5:
            raise KeyboardInterrupt

    journal, steps = tmp_path / "trials.jsonl", []
    with pytest.raises(KeyboardInterrupt):
        results(journal, interrupt, workers=1)
    journal.write_bytes(journal.read_bytes()[:-9])  # The second trial's line was cut short.
    resumed = results(journal, lambda step, share: steps.append(step), workers=1)
    assert steps == ["Trial 2 of 3", "Trial 3 of 3"]
    assert results(journal, lambda *_: pytest.fail("nothing was left to do")) == resumed
    assert resumed == results(tmp_path / "fresh.jsonl", workers=1)


def test_local_processes_and_a_cluster_give_the_same_rows(tmp_path):
    distributed = pytest.importorskip("distributed")
    expected = results(tmp_path / "one.jsonl", workers=1)
    assert results(tmp_path / "two.jsonl", workers=2) == expected
    local = {"host": "127.0.0.1", "protocol": "tcp", "processes": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster:
        assert results(tmp_path / "dask.jsonl", cluster=cluster.scheduler_address) == expected
        assert sum(worker.state.executed_count for worker in cluster.workers.values()) == len(TRIALS)


def test_without_dask_the_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"\[cluster\] extra"):
        results(tmp_path / "trials.jsonl", cluster="unused")
