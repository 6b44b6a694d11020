"""Runs trials on local cores or a Dask cluster, and keeps each result so that a study can resume."""

import json
import multiprocessing
import os
import signal
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor, as_completed
from contextlib import suppress
from functools import partial
from pathlib import Path

from esp_ops.model.errors import InputError, TryAgainLater
from esp_ops.study.paper.trials import Row

Trial = partial[list[Row]]
"""A function of `trials`, with all its arguments given by keyword."""

_CONNECT_SECONDS = 10


def run_trials(
    trials: Iterable[Trial],
    journal: Path,
    progress: Callable[[str, float], None],
    workers: int | None = None,
    cluster: str | None = None,
) -> Callable[[Trial], list[Row]]:
    """Runs those that the journal lacks. Gives a way to look up a trial's rows, with its arguments added."""
    wanted = {_key(trial): trial for trial in trials}
    done = _read(journal)
    missing = {key: trial for key, trial in wanted.items() if key not in done}
    if missing:
        with journal.open("a", encoding="utf-8") as file:
            results = _on_cluster(missing, cluster) if cluster else _on_cores(missing, workers)
            for count, (key, rows) in enumerate(results, len(wanted) - len(missing) + 1):
                # The line break comes first, so that a line cut short by a crash spoils no other.
                file.write("\n" + json.dumps([key, rows]))
                file.flush()
                done[key] = rows
                progress(f"Trial {count:,} of {len(wanted):,}", count / len(wanted))
    return lambda trial: [trial.keywords | row for row in done[_key(trial)]]


def _key(trial: Trial) -> str:
    arguments = (f"{name}={value}" for name, value in sorted(trial.keywords.items()))
    return " ".join((trial.func.__name__, *arguments))


def _read(journal: Path) -> dict[str, list[Row]]:
    done = {}
    for line in journal.read_bytes().splitlines() if journal.exists() else ():
        with suppress(ValueError, TypeError):
            key, rows = json.loads(line)
            done[key] = rows
    return done


def _on_cores(trials: dict[str, Trial], workers: int | None) -> Iterator[tuple[str, list[Row]]]:
    if workers == 1:
        yield from ((key, trial()) for key, trial in trials.items())
        return
    # Ctrl-C ends the workers at once, in the middle of a solve, and without a traceback each.
    context, quit_quietly = multiprocessing.get_context("spawn"), (signal.SIGINT, signal.SIG_DFL)
    pool = ProcessPoolExecutor(workers or os.cpu_count(), context, signal.signal, quit_quietly)
    try:
        keys = {pool.submit(trial): key for key, trial in trials.items()}
        yield from ((keys[future], future.result()) for future in as_completed(keys))
    finally:
        pool.shutdown(cancel_futures=True)


def _on_cluster(trials: dict[str, Trial], address: str) -> Iterator[tuple[str, list[Row]]]:
    try:
        import distributed
    except ImportError:
        raise InputError("a cluster needs Dask: install esp-ops with its [cluster] extra") from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except ValueError as error:
        raise InputError(f"{address} isn't a scheduler's address, like tcp://host:8786: {error}") from None
    except OSError:
        raise TryAgainLater(f"no Dask scheduler answers at {address}") from None
    with client:
        keys = {client.submit(trial, pure=False): key for key, trial in trials.items()}
        for future in distributed.as_completed(keys, loop=client.loop):
            yield keys[future], future.result()
