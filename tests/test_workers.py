"""Workers, as real processes."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from esp_ops.store.locks import FileLock
from esp_ops.workers import Worker, WorkerFailed
from tests.support.processes import wait_for


@pytest.fixture
def worker():
    worker = Worker("gc:disable")
    yield worker
    worker.stop()


def has_ended(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] == "Z"
    except OSError:
        return True


def test_what_a_worker_prints_is_no_part_of_its_answer(worker):
    assert worker.call(print, "noise") is None
    assert worker.call(sorted, "cab") == ["a", "b", "c"]


def test_an_error_ends_the_worker_and_is_shown_to_nobody(worker, capfd):
    for argument in ("Demo Patient", "1"):
        with pytest.raises(WorkerFailed):
            worker.call(int, argument)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("executable", ["/no/such/python", None])
def test_a_worker_that_cannot_start_only_fails_its_calls(monkeypatch, executable):
    monkeypatch.setattr(sys, "executable", executable)
    with pytest.raises(WorkerFailed):
        Worker("gc:disable").call(os.getpid)


def test_a_worker_holds_none_of_its_parents_locks(tmp_path):
    first = FileLock(tmp_path / "lock")
    assert first.take()
    worker = Worker("gc:disable")
    assert worker.call(os.getpid) != os.getpid()
    first.close()
    second = FileLock(tmp_path / "lock")
    assert second.take()
    second.close()
    worker.stop()


@pytest.mark.parametrize(
    "work", ["time.sleep(600)", "worker.call(exec, 'while True: pass')"], ids=["idle", "busy"]
)
def test_a_worker_does_not_outlive_a_killed_parent(work):
    script = f"""
import os, threading, time
from esp_ops.workers import Worker
worker = Worker("gc:disable")
threading.Timer(0.2, print, [worker.call(os.getpid)], dict(flush=True)).start()
{work}
"""
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as parent:
        pid = int(parent.stdout.readline())
        assert not has_ended(pid)
        parent.send_signal(signal.SIGKILL)
    wait_for(lambda: has_ended(pid), 30)
