"""Further processes, for work that Python can't spread over threads.

A worker is a new interpreter, so it inherits none of the job's locks or connections. It is spoken to through
pipes, never files, and ends as soon as they close, however its parent ended. It only ever saves time: if it
fails, the caller does the work itself, and meets any error in the usual way.
"""

import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from pkgutil import resolve_name
from typing import Any

_START = "import sys; sys.path[:] = sys.argv[2:]; from esp_ops.workers import serve; serve(sys.argv[1])"


class WorkerFailed(Exception):
    """It couldn't start, or has ended."""


def cores() -> int:
    """How many this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Worker:
    def __init__(self, preparation: str, environment: Mapping[str, str] | None = None) -> None:
        """`preparation` names a function as "module:name". The worker calls it at once, in its own time."""
        self._process: subprocess.Popen[bytes] | None = None
        with suppress(OSError, TypeError):  # An embedded Python may not know its own executable.
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", _START, preparation, *sys.path],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,  # An error's text may quote a patient.
                env={**os.environ, **(environment or {})},
            )

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """What a module's function returns in the worker. For one thread at a time."""
        if not (self._process and self._process.stdin and self._process.stdout):
            raise WorkerFailed
        try:
            pickle.dump((f"{function.__module__}:{function.__name__}", arguments), self._process.stdin)
            self._process.stdin.flush()
            return pickle.load(self._process.stdout)
        except Exception:  # Unpickling can raise anything.
            self.stop()  # Or a later call might be given this one's answer.
            raise WorkerFailed from None

    def stop(self) -> None:
        """Ends it, whatever it is doing. A call that is under way fails."""
        if self._process:
            self._process.kill()
            self._process.wait()
            for pipe in filter(None, (self._process.stdin, self._process.stdout)):
                with suppress(OSError):
                    pipe.close()


def serve(preparation: str) -> None:
    """The worker's whole life."""
    answers, requests = os.fdopen(os.dup(1), "wb"), queue.SimpleQueue[Any]()
    os.dup2(2, 1)  # Whatever a library prints must stay out of the answers.

    def listen() -> None:
        try:
            while True:
                requests.put(pickle.load(sys.stdin.buffer))
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    try:
        resolve_name(preparation)()
        while True:
            name, arguments = requests.get()
            pickle.dump(resolve_name(name)(*arguments), answers)
            answers.flush()
    finally:
        os._exit(1)
