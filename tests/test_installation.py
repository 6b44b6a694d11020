"""The package works away from its checkout."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from esp_ops.compiled import _cache_folder
from tests.support import LIBRARIES, missing

ROOT = Path(__file__).parents[1]
SHIPPED = {"esp_ops": "esp_ops", "templates": "esp_ops/templates", "jobs": "esp_ops/jobs", "db": "esp_ops/db"}


def shell(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    if not shutil.which("git"):
        missing("git")
    folder = tmp_path_factory.mktemp("repository")
    for name in SHIPPED:
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, folder)
    git = ("git", "-c", "user.name=Test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=false")
    for arguments in (["init"], ["add", "."], ["commit", "-m", "Test"]):
        shell(*git, *arguments, cwd=folder)
    return folder


def contents(target):
    package = target / "esp_ops"
    return {path.relative_to(package): path.read_bytes() for path in package.rglob("*") if path.is_file()}


def test_a_wheel_and_git_install_the_same_files_and_the_demo_runs_from_them(repository, tmp_path):
    pip, offline = (sys.executable, "-m", "pip"), ("--no-deps", "--no-index", "--no-build-isolation")
    target, from_git = tmp_path / "site", tmp_path / "from-git"
    shell(*pip, "wheel", *offline, "--wheel-dir", tmp_path, repository)
    shell(*pip, "install", *offline, "--no-compile", "--target", target, *tmp_path.glob("*.whl"))
    shell(*pip, "install", *offline, "--no-compile", "--target", from_git, f"git+{repository.as_uri()}")
    assert contents(target) == contents(from_git)
    assert (target / "bin/esp-ops").read_text() == (from_git / "bin/esp-ops").read_text()
    for folder, installed in SHIPPED.items():
        files = (path.relative_to(repository / folder) for path in (repository / folder).rglob("*"))
        assert [str(file) for file in files if not (target / installed / file).exists()] == []

    # -S keeps the checkout's editable installation out of sight; the libraries come from the path.
    path = os.pathsep.join((str(target), str(LIBRARIES)))
    environment = {
        "PYTHONPATH": path,
        "NUMBA_CACHE_DIR": str(_cache_folder()),
        "ESP_OPS_PLANNING__EFFORT": "0.05",
    }
    output = shell(
        sys.executable, "-S", target / "bin/esp-ops", "demo", cwd=tmp_path, env=os.environ | environment
    )
    assert "cases booked in" in output
    assert f"The PDFs are in {tmp_path / 'demo-home/reports'}" in output
    assert len(list((tmp_path / "demo-home/reports").glob("*.pdf"))) == 2
