"""Real `esp-ops` processes, forked from one that has already done the imports, and faults to put in them."""

import multiprocessing
import os
import pkgutil
import signal
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(["tests.support.warm_up"])


@dataclass(frozen=True)
class Fault:
    """Happens at the first call of `target`, which is named as "module:function" or "module:Class.method"."""

    target: str
    when: str = "before"
    action: str = "kill"
    """kill, or pause until `Process.resume`."""

    def plant(self, folder):
        """Called in the child. Anything with this method can be given as a fault."""
        owner, name = owner_of(self.target)
        original = getattr(owner, name)

        def faulty(*arguments, **options):
            setattr(owner, name, original)
            if self.when == "before":
                strike(self.action, folder)
            result = original(*arguments, **options)
            if self.when == "after":
                strike(self.action, folder)
            return result

        setattr(owner, name, faulty)


def owner_of(target):
    path, _, name = target.replace(":", ".").rpartition(".")
    return pkgutil.resolve_name(path), name


def strike(action, folder):
    if action == "kill":
        os.kill(os.getpid(), signal.SIGKILL)
    else:
        (folder / "paused").touch()
        wait_for((folder / "resume").exists)


class Process:
    def __init__(self, home, *arguments, now=None, fault=None, env=None):
        self._scratch = tempfile.TemporaryDirectory()
        self._folder = Path(self._scratch.name)
        now = now or home.fixed_now
        argv = [
            "esp-ops",
            "--home",
            str(home.folder),
            *(["--now", now.isoformat()] if now else []),
            *arguments,
        ]
        self._output, theirs = _FORKS.Pipe(duplex=False)
        self._process = _FORKS.Process(
            target=_main, args=(argv, self._folder, theirs, fault, env or {}), daemon=True
        )
        self._process.start()
        theirs.close()
        self.pid = self._process.pid

    def pauses(self):
        """Waits until it has paused, or has ended without."""
        wait_for(lambda: (self._folder / "paused").exists() or not self._process.is_alive())
        return self._process.is_alive()

    def paused(self):
        assert self.pauses(), self.wait() and self.output
        return self

    def resume(self):
        (self._folder / "resume").touch()
        return self

    def kill(self):
        self._process.kill()
        return self

    def wait(self):
        """The exit code. Both streams are then in `output`."""
        with open(self._output.fileno(), closefd=False) as stream:
            self.output = stream.read()
        self._output.close()
        self._process.join()
        self._scratch.cleanup()
        return self._process.exitcode


def run(home, *arguments, expect=0, **options):
    process = Process(home, *arguments, **options)
    code = process.wait()
    assert code == expect, f"exit {code}: {process.output}"
    return process.output


def wait_for(condition, seconds=300):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)


def _main(argv, folder, output, fault, env):
    from esp_ops.cli.app import main

    signal.alarm(600)  # No test may hang for ever on a child.
    for stream in (1, 2):
        os.dup2(output.fileno(), stream)
    if fault:
        fault.plant(folder)
    ours = {name: value for name, value in os.environ.items() if not name.startswith("ESP_OPS_")}
    os.environ.clear()
    os.environ.update(ours | env | {"TZ": "UTC", "no_proxy": "*"})
    time.tzset()
    sys.argv = argv
    main()
