"""Runs scripts in processes that are forked from one that has started Numba, and imported nothing of ours."""

import json
import os
import runpy
import subprocess
import sys
from pathlib import Path

REPO = Path(__file__).parents[2]


class Forks:
    def __enter__(self):
        self._server = subprocess.Popen(
            [sys.executable, "-P", __file__],
            env=os.environ | {"PYTHONPATH": str(REPO)},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        return self

    def __exit__(self, *_):
        self._server.communicate()

    def run(self, folder, argv, environment):
        """The one line that the script prints. It must succeed, and say nothing else on either stream."""
        print(json.dumps([str(folder), argv, environment]), file=self._server.stdin, flush=True)
        lines = []
        for line in self._server.stdout:
            lines.append(line)
            if line.startswith("exit "):
                break
        assert lines[1:] == ["exit 0\n"], "".join(lines)
        return lines[0]


def _serve():
    import numba
    import numpy as np

    numba.njit(lambda numbers: numbers[0] // 2)(np.arange(2))
    for request in sys.stdin:
        if child := os.fork():
            print("exit", os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
            continue
        folder, sys.argv, environment = json.loads(request)
        os.chdir(folder)
        os.environ.update(environment)
        sys.path.insert(0, folder)
        sys.dont_write_bytecode = True  # An edit within the same second would go unseen.
        runpy.run_path(sys.argv[0], run_name="__main__")
        sys.stdout.flush()
        os._exit(0)


if __name__ == "__main__":
    _serve()
