"""The kernel cache, as separate processes meet it."""

import json
import os
import shutil
import subprocess
import sys
import time

import pytest

from tests.compiled.forks import REPO, Forks

SOURCES = {
    "constants.py": """
from typing import NamedTuple
import numpy as np

FACTOR = 2
OFFSET = 0
TABLE = np.array([10, 20])
WHOLE = np.dtype("i8")
OPTIONS = {"error_model": "numpy"}

class Pair(NamedTuple):
    first: int
    second: int
""",
    "callee.py": """
import numpy as np
import constants
from constants import FACTOR, OPTIONS, TABLE, WHOLE
from esp_ops.compiled import kernel

@kernel(**OPTIONS)
def scaled(number):
    return WHOLE.type(number * FACTOR + TABLE[1] + constants.OFFSET + 1 // (number - 100))
""",
    "caller.py": """
from callee import scaled
from esp_ops.compiled import kernel

@kernel()
def answer(pair):
    return scaled(pair.first)
""",
    "job.py": """
import json, sys
exec(sys.argv[1])
from caller import answer
from constants import Pair

try:
    value = answer(Pair(100, 200))
except ZeroDivisionError:
    value = None
print(json.dumps([value, "loaded" if answer.stats.cache_hits else "compiled"]))
""",
}
FULL_DISK = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))"


class Program:
    """Two tiny kernels that answer 220, with their constants in a module that has no kernel."""

    def __init__(self, folder, forks):
        self.folder, self.cache, self.forks = folder, folder / "cache", forks

    def start(self, first="", script="job.py", **environment):
        """In a new interpreter, which has its own hash seed and reads Numba's settings afresh."""
        environment |= {"PYTHONPATH": str(REPO), "NUMBA_CACHE_DIR": str(self.cache)}
        return subprocess.Popen(
            [sys.executable, "-B", script, first],
            cwd=self.folder,
            env=os.environ | environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
        )

    def run(self, first="", script="job.py"):
        """In a forked process, which is quicker."""
        return json.loads(self.forks.run(self.folder, [script, first], {"NUMBA_CACHE_DIR": str(self.cache)}))

    def edit(self, name, old, new):
        path = self.folder / name
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))

    def files(self):
        return sorted(self.cache.iterdir())


def printed(process):
    output, errors = process.communicate()
    assert (process.returncode, errors) == (0, b"")
    return json.loads(output)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    with Forks() as forks:
        program = Program(tmp_path_factory.mktemp("kernels"), forks)
        for name, source in SOURCES.items():
            (program.folder / name).write_text(source)
        assert printed(program.start()) == [220, "compiled"]
        yield program


@pytest.fixture
def program(original, tmp_path):
    """A copy of a program that has run once."""
    return Program(shutil.copytree(original.folder, tmp_path / "program"), original.forks)


def test_edits_that_change_no_kernel_cost_no_compiling(program):
    program.edit("constants.py", "FACTOR = 2", "UNUSED = 1\nFACTOR = 2")
    program.edit("callee.py", "@kernel", "# A comment moves every line.\n@kernel")
    assert program.run() == [220, "loaded"]


@pytest.mark.parametrize(
    ("name", "old", "new", "expected"),
    [
        ("callee.py", "number * FACTOR", "number + FACTOR", 122),
        ("constants.py", "FACTOR = 2", "FACTOR = 3", 320),
        ("constants.py", "OFFSET = 0", "OFFSET = 1", 221),
        ("constants.py", "[10, 20]", "[10, 30]", 230),
        ("constants.py", '"i8"', '"i1"', 220 - 256),
        ("constants.py", '"numpy"}', '"python"}', None),
        ("constants.py", "first: int\n    second: int", "second: int\n    first: int", 420),
    ],
    ids=["callee", "constant", "attribute", "array", "dtype", "option", "order of fields"],
)
def test_a_change_anywhere_reaches_the_caller(program, name, old, new, expected):
    program.edit(name, old, new)
    assert program.run() == [expected, "compiled"]


def test_a_renamed_tuple_is_compiled_afresh(program):
    program.edit("constants.py", "Pair", "Couple")
    program.edit("job.py", "Pair", "Couple")
    assert program.run() == [220, "compiled"]


def test_a_constant_patched_after_compiling_does_not_spoil_the_cache(program):
    patch = "import callee, numba; numba.njit(lambda: callee.scaled(1))(); callee.FACTOR = 3"
    assert program.run(patch) == [220, "compiled"]  # Numba holds on to the callee that it has.
    program.edit("constants.py", "FACTOR = 2", "FACTOR = 3")
    assert program.run() == [320, "compiled"]


def test_a_failed_write_after_an_upgrade_leaves_no_old_code_to_run(program):
    before = program.files()
    program.edit("callee.py", "TABLE[1]", "TABLE[0]")
    assert program.run(FULL_DISK) == [210, "compiled"]
    assert program.files() == before
    assert program.run() == [210, "compiled"]


@pytest.mark.parametrize(
    "damage",
    [
        lambda stored: b"",
        lambda stored: stored[:-100],
        lambda stored: b"garbage" * 100,
        lambda stored: stored[:999] + bytes([stored[999] ^ 1]) + stored[1000:],
    ],
    ids=["empty", "truncated", "garbage", "one bit"],
)
def test_a_damaged_file_is_replaced(program, damage):
    for path in program.files():
        path.write_bytes(damage(path.read_bytes()))
    assert [program.run(), program.run()] == [[220, "compiled"], [220, "loaded"]]


def test_a_file_under_the_wrong_name_or_a_folder_in_its_place_is_passed_over(program):
    (caller,) = program.files()
    program.run("import callee; callee.scaled(1)")
    callee, _ = program.files()
    callee.replace(caller)
    callee.mkdir()
    assert program.run("import callee; callee.scaled(1)") == [220, "compiled"]


def test_a_profiler_costs_no_compiling(program):
    profiled = "import callee, cProfile; cProfile.Profile().runcall(callee.scaled, 1)"
    assert program.run(profiled) == [220, "loaded"]


def test_a_callee_is_compiled_once_for_all_constants_and_may_print_or_raise(program):
    (program.folder / "calls.py").write_text("""
from esp_ops.compiled import kernel

@kernel()
def halved(number):
    if number % 2:
        raise ValueError("odd", number)
    return number // 2

@kernel()
def shout(number):
    print(number)

@kernel()
def both(number):
    shout(halved(2) + halved(4) + halved(number))

try:
    both(7)
except ValueError as error:
    assert error.args == ("odd", 7)
    both(6)
assert len(halved._callee.overloads) <= 1
""")
    assert [program.run("", "calls.py"), program.run("", "calls.py")] == [6, 6]


def test_loading_brings_in_the_rest_of_numba_only_for_code_that_needs_it(program):
    (program.folder / "hashes.py").write_text("""
import json, sys
from caller import answer
from constants import Pair
from esp_ops.compiled import kernel

@kernel()
def hashed(number):
    return hash("ab"[: number]) == hash("a")

found = [answer(Pair(100, 200)), "numba.np.linalg" in sys.modules, hashed(1)]
print(json.dumps([*found, bool(hashed.stats.cache_hits)]))
""")
    assert printed(program.start("", "hashes.py")) == [220, False, True, False]
    assert printed(program.start("", "hashes.py")) == [220, False, True, True]


def test_no_writable_folder_only_costs_compiling(program):
    assert program.run("import os; os.access = lambda *_: False") == [220, "compiled"]


def test_processes_may_write_at_once(program):
    names = program.files()
    shutil.rmtree(program.cache)
    processes = [program.start() for _ in range(3)]
    assert [printed(process)[0] for process in processes] == [220] * 3
    assert (program.files(), program.run()) == (names, [220, "loaded"])


@pytest.mark.parametrize(
    ("first", "environment"),
    [
        ("import numba; numba.__version__ += '.1'", {}),
        ("import numba, numpy; numpy.__version__ += '.1'", {}),
        ("sys.version += ' '", {}),
        ("", {"NUMBA_CPU_NAME": "generic"}),
        ("", {"NUMBA_BOUNDSCHECK": "1"}),
    ],
    ids=["Numba", "NumPy", "Python", "CPU", "setting"],
)
def test_other_tools_get_code_of_their_own(program, first, environment):
    answer = printed(program.start(**environment)) if environment else program.run(first)
    assert answer == [220, "compiled"]
    assert len(program.files()) == 2


def test_files_long_unused_are_deleted_but_not_those_in_use_or_of_others(program):
    (caller,) = program.files()
    for name in ("a.b-0.kernel", "a.b-0.kernel.1.part", "moves.fill-esp_ops.planning.py311.nbi", "notes.txt"):
        (program.cache / name).touch()
    for path in program.files():
        os.utime(path, (time.time() - 40 * 24 * 3600,) * 2)
    assert program.run() == [220, "loaded"]
    program.edit("constants.py", "FACTOR = 2", "FACTOR = 3")
    assert program.run() == [320, "compiled"]
    assert {caller, program.cache / "notes.txt"} < set(program.files())
    assert len(program.files()) == 3


def test_the_oldest_files_go_when_the_cache_is_too_large(program):
    before, large = program.files(), program.cache / "a.b-0.kernel"
    large.touch()
    os.truncate(large, 2**28)
    os.utime(large, (time.time() - 24 * 3600,) * 2)
    program.edit("constants.py", "FACTOR = 2", "FACTOR = 3")
    program.run()
    assert not large.exists()
    assert set(before) < set(program.files())


def test_appointment_times_are_the_same_to_the_last_digit_whether_compiled_or_loaded(program):
    (program.folder / "times.py").write_text("""
from esp_ops.model.costs import COST_STRUCTURES
from esp_ops.planning.appointments import optimal_times
import numpy as np

lists = np.random.default_rng(0).lognormal(4.5, 0.3, (20, 5, 450))
print([optimal_times(durations, 480, COST_STRUCTURES["cs3"]).times.tolist() for durations in lists])
""")
    compiled = program.run("", "times.py")
    assert printed(program.start("", "times.py")) == compiled
    (outermost,) = program.cache.glob("*.minimise-*")
    outermost.unlink()
    assert program.run("", "times.py") == compiled
