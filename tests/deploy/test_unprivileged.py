import os
import pwd
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

import pytest

from esp_ops import compiled
from esp_ops.workflows.home import Home
from tests.support import LIBRARIES, missing
from tests.support.smtp import Smtp
from tests.support.theatre import CASES, NURSE, WHEN, Theatre, mailing, stocked

REPO = Path(__file__).parents[2]

# The mounts are private to this shell. They put Python, read-only, where `nobody` can reach it.
SCRIPT = """
set -e
mount --bind -o ro "$PYTHON" python
mount --bind -o ro "$LIBRARIES" libraries
mount --bind -o ro product product
run() {
    setpriv --reuid=nobody --regid=nogroup --clear-groups --no-new-privs \
        env -i PATH=/usr/bin HOME=/nonexistent NUMBA_DEBUG_CACHE=1 LD_LIBRARY_PATH="$PWD/python/lib" \
        PYTHONPATH="$PWD/product:$PWD/libraries" "$PWD/python/$EXECUTABLE" -m esp_ops --home home "$@"
}
run --now 2027-01-07T14:00 run-week
run --now 2027-01-11T06:00 run-day
"""


@pytest.fixture
def folder():
    tools = all(map(shutil.which, ("unshare", "setpriv")))
    if os.geteuid() or not tools or subprocess.run(["unshare", "--mount", "true"]).returncode:
        missing("The right to mount and to become another user")
    with tempfile.TemporaryDirectory(prefix="esp-ops-nobody-") as name:
        yield Path(name)


def install(folder):
    package, ignore = folder / "product" / "esp_ops", shutil.ignore_patterns("kernels")
    shutil.copytree(REPO / "esp_ops", package, ignore=ignore)
    for name in ("db", "jobs", "templates"):
        shutil.copytree(REPO / name, package / name)
    for name in ("python", "libraries"):
        (folder / name).mkdir()
    subprocess.run(["chmod", "-R", "a+rX", folder], check=True)


def test_both_jobs_run_as_nobody_from_a_read_only_installation(folder):
    install(folder)
    with Smtp() as smtp:
        Home.create(folder / "home", mailing(smtp) | {"timezone": "Europe/London"})
        home = stocked(Home.open(folder / "home", WHEN["run-week"]))
        shutil.copytree(compiled._cache_folder(), home.folder / "cache" / "kernels")  # Only to save time.
        nobody = pwd.getpwnam("nobody")
        for path in (home.folder, *home.folder.rglob("*")):
            os.chown(path, nobody.pw_uid, nobody.pw_gid)
        places = {
            "PYTHON": sys.base_prefix,
            "EXECUTABLE": f"bin/python{sysconfig.get_python_version()}",
            "LIBRARIES": str(LIBRARIES),
        }
        shell = ["unshare", "--mount", "sh", "-c", SCRIPT]
        ran = subprocess.run(shell, cwd=folder, env=os.environ | places, capture_output=True, text=True)

    assert (ran.returncode, ran.stderr) == (0, "")
    assert f"loaded from '{home.folder}/cache/kernels" in ran.stdout
    assert smtp.pdf_names(NURSE) == ["week-2027-01-11-v1", "day-2027-01-11-v1"]
    assert Theatre(home).booked_once() == [*CASES, "E1"]
    written = [path.stat() for path in home.reports.iterdir()]
    assert [(file.st_uid, file.st_mode & 0o777) for file in written] == [(nobody.pw_uid, 0o600)] * 2
