"""A first run has its later kernels compiled by a worker."""

import json
import os
import subprocess
import sys

import pytest

from esp_ops.model.day import GREEDY
from esp_ops.online import reassign, weeks
from esp_ops.online.forecast import forecast
from esp_ops.online.rehearsal import rehearse
from esp_ops.planning import solve
from esp_ops.study.generator import generate

LATER = """
from esp_ops.compiled import kernel

@kernel()
def second(number):
    return number + 2

def rehearse():
    second(0)
"""
JOB = """
import json, sys
from esp_ops.compiled import ahead, kernel
from later.kernels import second

@kernel()
def first(number):
    return number + 1

ahead.cores = lambda: 2
with ahead.compiling_ahead("later", sys.argv[1]):
    print(json.dumps([second(first(0)), bool(second.stats.cache_hits)]))
"""


@pytest.mark.parametrize(("rehearsal", "loaded"), [("later.kernels:rehearse", True), ("sys:exit", False)])
def test_a_later_kernel_comes_from_the_worker_or_else_is_compiled_here(tmp_path, rehearsal, loaded):
    (tmp_path / "later").mkdir()
    (tmp_path / "later" / "kernels.py").write_text(LATER)
    (tmp_path / "job.py").write_text(JOB)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    output = subprocess.check_output([sys.executable, tmp_path / "job.py", rehearsal], env=environment)
    assert json.loads(output) == [3, loaded]


def test_the_rehearsal_needs_the_very_kernels_that_a_forecast_does():
    instance = generate(10, rate=2)
    forecast(instance, solve(instance, "first-fit").plan, GREEDY, scenarios=1)
    before = [list(kernel.signatures) for kernel in (weeks._run, reassign.take_all)]
    rehearse()
    assert [kernel.signatures for kernel in (weeks._run, reassign.take_all)] == before
