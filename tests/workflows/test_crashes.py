"""Real processes meet real faults, on both databases. Nothing may be lost, and nothing doubled."""

import shutil
import signal
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import psycopg
import pytest

from esp_ops.store import audit, transitions, versions
from esp_ops.workflows.home import Home
from tests.support import missing
from tests.support.processes import Fault, Process, run
from tests.support.smtp import Smtp
from tests.support.theatre import ADMIN, CASES, NURSE, WHEN, Theatre, mailing, stocked

WEEK, DAY = "week-2027-01-11-v1", "day-2027-01-11-v1"
DECIDING = {
    "run-week": "esp_ops.workflows.weekly:plan_week",
    "run-day": "esp_ops.workflows.morning:decide_day",
}
SENDING = "smtplib:SMTP.sendmail"


@pytest.fixture
def smtp():
    with Smtp() as server:
        yield server


@pytest.fixture
def home(make_home, database, smtp):
    return stocked(make_home(mailing(smtp) | database))


def assert_whole(home, smtp):
    """Each job has left one version, one PDF and one message, and every case is booked once."""
    assert Theatre(home).booked_once() == [*CASES, "E1"]
    with home.db.read() as tx:
        assert [versions.latest(tx, kind).number for kind in ("week", "day")] == [1, 1]
        assert sorted(e.case_id for e in audit.events(tx) if e.action == "book") == [*CASES, "E1"]
    assert smtp.pdf_names(NURSE) == [WEEK, DAY]
    assert sorted(path.name for path in home.reports.iterdir()) == sorted(
        n for m in smtp.to(NURSE) for n in m.pdfs
    )
    assert "Demo Patient E1" in smtp.to(NURSE)[-1].pdf_text()


def test_sigkill_at_each_stage_of_both_jobs(home, smtp):
    for job, before in (("run-week", []), ("run-day", CASES)):
        unsaved = [
            Fault("esp_ops.workflows.sync.source:apply"),
            Fault(DECIDING[job], "after"),
            Fault("esp_ops.store.transitions:book", "after"),
            Fault("esp_ops.workflows.publishing:enqueue", "after"),
        ]
        saved = [
            Fault("esp_ops.workflows.publishing:publish"),
            Fault("pathlib:Path.write_bytes", "after"),
            Fault("smtplib:SMTP.rcpt", "after"),
            Fault("esp_ops.workflows.sync.source:write_back"),
        ]
        for fault in unsaved + saved:
            # Without administrators, so that the first message that a fault meets is the list.
            env = {"ESP_OPS_MAIL__ADMINISTRATORS": ""}
            run(home, job, now=WHEN[job], fault=fault, expect=-signal.SIGKILL, env=env)
            assert (Theatre(home).booked_once() == before) == (fault in unsaved), fault
        run(home, job, now=WHEN[job])
    assert_whole(home, smtp)
    subjects = [got.message["Subject"] for got in smtp.to(ADMIN)]
    assert subjects == ["esp-ops: run-week was interrupted", "esp-ops: run-day was interrupted"]


def test_the_one_window_repeats_a_message_with_the_same_id(home, smtp):
    run(home, "run-week", fault=Fault(SENDING, "after"), expect=-signal.SIGKILL)
    run(home, "send-mail")
    first, second = smtp.to(NURSE)
    assert first.message["Message-ID"] == second.message["Message-ID"]


def test_three_runs_at_once_make_one_plan_and_one_email(home, smtp):
    for job, now in WHEN.items():
        codes = [process.wait() for process in [Process(home, job, now=now) for _ in range(3)]]
        assert 0 in codes and set(codes) <= {0, 75}
    assert_whole(home, smtp)
    assert not smtp.to(ADMIN)


def test_a_case_withdrawn_while_the_solver_runs_is_not_booked(home, smtp):
    planner = Process(home, "run-week", fault=Fault(DECIDING["run-week"], "after", "pause")).paused()
    assert "another esp-ops job is running" in run(home, "run-day", expect=75)
    with home.db.write() as tx:
        transitions.set_aside(tx, audit.Actor("coordinator", home.now()), "C2", "withdrawn", "Moved away")
    assert planner.resume().wait() == 0, planner.output
    assert Theatre(home).booked_once() == ["C1", "C3"]
    assert "Demo Patient C2" not in smtp.to(NURSE)[0].pdf_text()


def test_an_empty_database_is_migrated_once_by_three_first_runs(make_home, database):
    home = make_home(database)
    assert [process.wait() for process in [Process(home, "status") for _ in range(3)]] == [0, 0, 0]


@contextmanager
def database_away(home, request):
    if file := home.db.file:
        moved = file.rename(file.with_name("elsewhere"))
        yield
        moved.rename(file)
    else:
        server = request.getfixturevalue("postgres")
        server.stop()
        try:
            yield
        finally:
            server.start()


def test_the_database_goes_away_mid_run(home, smtp, request):
    faults = {
        "run-week": Fault(DECIDING["run-week"], "after", "pause"),
        "run-day": Fault("smtplib:SMTP.connect", "after", "pause"),
    }
    for job, fault in faults.items():
        process = Process(home, job, now=WHEN[job], fault=fault).paused()
        with database_away(home, request):
            assert process.resume().wait() == 75, process.output
        assert "unreachable" in process.output
        assert smtp.received[-1].message["Subject"] == f"esp-ops: {job} failed"
        run(home, job, now=WHEN[job])
    assert_whole(home, smtp)


@pytest.fixture
def small_disk():
    folder = Path(tempfile.mkdtemp(prefix="esp-ops-disk-"))
    mount = ["mount", "-t", "tmpfs", "-o", "size=24m", "tmpfs", folder]
    try:
        if not shutil.which("mount") or subprocess.run(mount, capture_output=True).returncode:
            missing("The right to mount a tmpfs")
        yield folder
        subprocess.run(["umount", "--lazy", folder], check=True)
    finally:
        folder.rmdir()


@contextmanager
def full(disk):
    with suppress(OSError), (disk / "filler").open("wb", buffering=0) as filler:
        while True:
            filler.write(bytes(1 << 16))
    yield
    (disk / "filler").unlink()


@pytest.fixture
def cramped_home(small_disk, database, smtp):
    """The home and its database are both on the small disk."""
    if url := database.get("database_url"):
        server, _, name = url.rpartition("/")
        (small_disk / "space").mkdir()
        shutil.chown(small_disk / "space", "postgres")
        admin = psycopg.connect(f"{server}/postgres", autocommit=True)
        admin.execute(f"CREATE TABLESPACE {name} LOCATION '{small_disk}/space'")
        admin.execute(f"ALTER DATABASE {name} SET default_tablespace = {name}")
    Home.create(small_disk / "home", mailing(smtp) | database | {"timezone": "Europe/London"})
    home = stocked(Home.open(small_disk / "home", WHEN["run-week"]))
    yield home
    home.db.close()
    if url:
        admin.execute(f"DROP DATABASE {name} WITH (FORCE)")
        admin.execute(f"DROP TABLESPACE {name}")
        admin.close()


def test_the_disk_fills_mid_run(cramped_home, small_disk, smtp):
    home = cramped_home
    faults = {
        "run-week": Fault(DECIDING["run-week"], "after", "pause"),
        "run-day": Fault("esp_ops.workflows.publishing:publish", "before", "pause"),
    }
    for job, fault in faults.items():
        process = Process(home, job, now=WHEN[job], fault=fault).paused()
        with full(small_disk):
            assert process.resume().wait() == 1, process.output
        assert "disk is full" in process.output or "No space left" in process.output
        assert smtp.received[-1].recipients == [ADMIN]
        run(home, job, now=WHEN[job])
    assert_whole(home, smtp)


def test_mail_outlasts_a_server_that_is_down_slow_or_an_impostor(home, smtp):
    smtp.down = True
    assert "mail is still queued" in run(home, "run-week", expect=75)
    assert Theatre(home).booked_once() == CASES and len(list(home.reports.iterdir())) == 1
    with Smtp("starttls", certified_as="other.example.org") as impostor:
        env = {"ESP_OPS_MAIL__PORT": str(impostor.port), "ESP_OPS_MAIL__SECURITY": "starttls"}
        assert "isn't trusted" in run(home, "run-week", expect=75, env=env)
        assert not impostor.received
    smtp.down, smtp.delay = False, 60
    assert "in time" in run(home, "run-week", expect=75, env={"ESP_OPS_MAIL__TIMEOUT": "0.2"})
    smtp.delay, smtp.refuse = 0, {"gone@example.org": "550 No such user"}
    env = {"ESP_OPS_MAIL__RECIPIENTS": f"{NURSE},gone@example.org"}
    assert "gone@example.org (550 No such user)" in run(
        home, "run-day", now=WHEN["run-day"], expect=1, env=env
    )
    assert_whole(home, smtp)
    (notice,) = smtp.to(ADMIN)
    assert "gone@example.org" in notice.message.get_content()


def test_a_recipient_outside_the_allowed_domains_stops_everything(home, smtp):
    output = run(home, "run-week", expect=2, env={"ESP_OPS_MAIL__ALLOWED_DOMAINS": "hospital.example"})
    assert NURSE in output
    assert not Theatre(home).booked_once() and not smtp.received
