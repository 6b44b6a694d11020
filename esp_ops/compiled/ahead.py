"""On a first run, has a worker compile the kernels that come later while this process compiles the first."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from esp_ops.cache_files import cache_folder
from esp_ops.compiled import cache
from esp_ops.workers import Worker, WorkerFailed, cores

_PATIENCE = 120
"""Seconds to wait for the worker, before compiling here."""


@contextmanager
def compiling_ahead(package: str, rehearsal: str) -> Iterator[None]:
    """`rehearsal` names a function, as "module:name", that calls the package's kernels.

    A worker runs it as soon as any other kernel is missing from the cache, which is how they are handed over.
    """
    workers: list[Worker] = []

    def before_compiling(module: str) -> None:
        if module.startswith(f"{package}."):
            for worker in workers:
                _finish(worker)
        elif not workers and cores() > 1 and (folder := cache_folder()):
            workers.append(Worker(rehearsal, {"NUMBA_CACHE_DIR": str(folder)}))

    cache.on_miss.append(before_compiling)
    try:
        yield
    finally:
        cache.on_miss.remove(before_compiling)
        for worker in workers:
            worker.stop()


def _finish(worker: Worker) -> None:
    limit = threading.Timer(_PATIENCE, worker.stop)
    limit.start()
    try:
        with suppress(WorkerFailed):
            worker.call(cores)  # Any answer comes only after the rehearsal.
    finally:
        limit.cancel()
        worker.stop()
