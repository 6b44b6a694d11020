import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from esp_ops.config.operations import JobSettings, parse_when
from esp_ops.config.settings import Settings, load_settings
from esp_ops.workflows.service.job_times import load_jobs
from tests.support import missing

DEPLOY = Path(__file__).parents[2] / "deploy"
SERVICE, ONESHOT = DEPLOY / "esp-ops.service", DEPLOY / "timers" / "esp-ops-job@.service"
JOBS = {job.command: job for job in load_jobs(Settings.model_construct(timezone="UTC"))}


def values(unit, key):
    return re.findall(rf"^{key}=(.*)", unit.read_text(), re.MULTILINE)


@pytest.fixture
def analyze():
    program = shutil.which("systemd-analyze") or missing("systemd")
    return lambda *arguments: subprocess.run([program, *arguments], capture_output=True, text=True)


def test_systemd_accepts_the_units(analyze, tmp_path):
    for unit in (SERVICE, *ONESHOT.parent.iterdir()):
        text = unit.read_text().replace("/opt/esp-ops/bin/esp-ops", f"{sys.executable} -m esp_ops")
        (tmp_path / unit.name).write_text(text)
    names = [SERVICE.name, *(f"esp-ops-{job}.timer" for job in JOBS), "esp-ops-job@run-day.service"]
    verified = analyze("verify", *(tmp_path / name for name in names))
    assert verified.returncode == 0 and "esp-ops" not in verified.stderr, verified.stderr


def test_both_services_are_hardened_alike(analyze):
    assert SERVICE.read_text().count(ONESHOT.read_text().partition("\nUser=")[2]) == 1
    assert analyze("security", "--offline=true", "--threshold=20", SERVICE).returncode == 0


def test_the_timers_match_the_jobs():
    assert {path.stem for path in ONESHOT.parent.glob("*.timer")} == {f"esp-ops-{name}" for name in JOBS}
    for name, job in JOBS.items():
        timer = ONESHOT.with_name(f"esp-ops-{name}.timer")
        assert list(map(parse_when, values(timer, "OnCalendar"))) == list(map(parse_when, job.when))
        assert values(timer, "Unit") == [f"esp-ops-job@{name}.service"]
    assert values(ONESHOT, "TimeoutStartSec") == [
        f"{max(job.time_limit_minutes for job in JOBS.values())}min"
    ]


def test_the_crontab_matches_the_jobs():
    line = r"^(\d+) (\d+) \* \* (\S+) +esp-ops +timeout (\d+)m /opt/esp-ops/bin/esp-ops (\S+)"
    found = {
        name: ([parse_when(f"{days.strip('*')} {hour}:{minute:0>2}")], int(limit))
        for minute, hour, days, limit, name in re.findall(
            line, (DEPLOY / "crontab").read_text(), re.MULTILINE
        )
    }
    assert found == {name: (list(map(parse_when, j.when)), j.time_limit_minutes) for name, j in JOBS.items()}


def test_the_sample_configuration_states_each_jobs_default_time():
    for name, job in JOBS.items():
        assert JobSettings.model_fields[name.replace("-", "_")].description.startswith(job.when[0])


def test_the_example_configuration_is_valid():
    assert load_settings(DEPLOY).mail.groups["ward-a"].audience.ward == "Ward A"
