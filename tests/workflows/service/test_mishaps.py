"""What befalls an installation: a lost database, a corrected time zone, a restore, and missing secrets."""

import io
import json
import re
import shutil

import pytest
from pypdf import PdfReader
from sqlalchemy import text

from esp_ops.workflows.home import Home
from tests.support.theatre import ADMIN, CASES, FIRST_FIT, MON, NURSE, Theatre, mailing, stocked

pytestmark = pytest.mark.usefixtures("blank_pdfs")
WARD = "ward@example.org"


def starts(t):
    return {
        row["case_id"]: row["start"]
        for row in json.loads(t.run("export", "schedule", "--format", "json").stdout)
    }


def add(t, case_id):
    t.load("waiting-list", f"case_id,specialty,duration_min\n{case_id},Urology,30")


def backup(t):
    return t.run("backup").stdout.removeprefix("Backed up to ").strip()


def as_release_0_1_left_it(home):
    (home.folder / ".database").unlink()
    with home.db.write() as tx:
        tx.execute(text("DELETE FROM facts"))


@pytest.mark.parametrize("loss", ["deleted", "emptied", "deleted before the upgrade", "dropped"])
def test_a_lost_database_is_never_replaced_in_silence(make_home, smtp, monitor, request, loss):
    chosen = {"database_url": request.getfixturevalue("postgres").new_database()} if loss == "dropped" else {}
    t = Theatre(stocked(make_home(mailing(smtp) | monitor.settings | chosen)))
    t.run("run-week")
    saved, file = backup(t), t.home.db.file
    if loss == "deleted before the upgrade":
        as_release_0_1_left_it(t.home)
    if loss == "dropped":
        with t.home.db.write() as tx:
            tx.execute(text("DROP SCHEMA public CASCADE; CREATE SCHEMA public"))
    elif loss == "emptied":
        file.write_bytes(b"")
    else:
        file.unlink()
    monitor.pings.clear()

    for command in ("run-day", "run-week", "backup", "status", "check"):
        assert "esp-ops restore FILE" in t.at(MON, "06:00").run(command, expect=75)
    assert monitor.pings == ["/run-day/failure", "/run-week/failure", "/backup/failure"]
    assert len(smtp.to(NURSE)) == 1 and "this home has had one" in smtp.to(ADMIN)[0].message.get_content()
    assert "deleted" not in loss or not file.exists()
    t.run("restore", saved)
    assert list(starts(t)) == CASES


def test_init_starts_again_and_uses_no_number_twice(make_home, smtp):
    t = Theatre(stocked(make_home(mailing(smtp))))
    t.run("run-week")
    t.home.db.file.unlink()
    assert "an empty one was made" in t.run("init")
    t.run("run-week")
    assert smtp.pdf_names(NURSE) == ["week-2027-01-11-v1", "week-2027-01-11-v2"]


@pytest.mark.parametrize("old", [False, True])
def test_a_database_may_be_named_after_init_but_not_forgotten(home, postgres, monkeypatch, tmp_path, old):
    t = Theatre(home)
    t.run("init")
    if old:
        as_release_0_1_left_it(home)
    (tmp_path / "list.csv").write_text("case_id,specialty\nC1,Urology")
    with monkeypatch.context() as service:
        service.setenv("ESP_OPS_DATABASE_URL", postgres.new_database())
        t.run("import", "waiting-list", tmp_path / "list.csv")
    assert "is empty, but this home's data was in" in t.run("run-week", expect=75)

    monkeypatch.setenv("ESP_OPS_DATABASE_URL", f"sqlite:///{tmp_path}/mistyped.db")
    t.run("run-week", expect=75)
    assert not (tmp_path / "mistyped.db").exists()


def test_a_home_may_be_moved(home, tmp_path):
    moved = shutil.move(stocked(home).folder, tmp_path / "moved")
    assert "C1" in Theatre(Home.open(moved)).run("export", "waiting-list")


@pytest.mark.parametrize("old", [False, True])
def test_a_corrected_time_zone_moves_nobody(make_home, smtp, monkeypatch, old):
    t = Theatre(stocked(make_home(mailing(smtp))))
    t.run("run-week")
    told = starts(t)
    if old:
        as_release_0_1_left_it(t.home)
    monkeypatch.setenv("ESP_OPS_TIMEZONE", "UTC")  # The same as London, in January.
    assert starts(t) == told
    monkeypatch.setenv("ESP_OPS_TIMEZONE", "America/New_York")
    for command in (["run-week"], ["run-day"], ["export", "schedule"], ["send-mail", "--again"]):
        assert "esp-ops adopt-timezone" in t.run(*command, expect=2)
    assert len(smtp.to(NURSE)) == 1 and smtp.to(ADMIN)

    assert "as they did in UTC" in t.run("adopt-timezone")
    assert "Nothing was changed" in t.run("adopt-timezone")
    assert starts(t) == {id_: start.replace("+00:00", "-05:00") for id_, start in told.items()}
    assert "version 1 stands" in t.run("run-week")
    t.run("check")


def test_no_version_number_is_used_twice_after_a_restore(make_home, database, smtp):
    def sequences():
        return list(map(int, re.findall(r"SEQUENCE:(\d+)", t.run("export", "schedule", "--format", "ics"))))

    t = Theatre(stocked(make_home(mailing(smtp) | database)))
    before_any = backup(t)
    t.run("run-week")
    after_one = backup(t)
    add(t, "C4")
    t.run("run-week")
    seen = sequences()
    for saved in (after_one, before_any):
        shutil.rmtree(t.home.reports)  # As on another host.
        t.run("restore", saved)
        t.run("restore", saved)
        t.run("send-mail", "--again")
        assert "restored or replaced after version" in t.run("run-week")
        assert "stands" in t.run("run-week")
    assert smtp.pdf_names(NURSE) == [f"week-2027-01-11-v{n}" for n in (1, 2, 3, 4)]
    assert "Read the whole list" in smtp.to(NURSE)[-1].message.get_body(["plain"]).get_content()
    assert min(sequences()) > max(seen)


def encrypted(received):
    return PdfReader(io.BytesIO(*received.pdfs.values())).is_encrypted


@pytest.mark.parametrize(("secret", "by_hand"), [("mail", []), ("mail.groups.ward", [[NURSE]])])
def test_nothing_goes_without_a_password_that_only_the_service_has(
    make_home, smtp, monkeypatch, tmp_path, secret, by_hand
):
    t = Theatre(stocked(make_home(mailing(smtp) | {"mail.groups": {"ward": {"recipients": [WARD]}}})))
    (tmp_path / f"{secret}.pdf_password").write_text("pa55")

    def as_the_service(*arguments, **options):
        with monkeypatch.context() as service:
            service.setenv("CREDENTIALS_DIRECTORY", str(tmp_path))
            return t.run(*arguments, **options)

    older = backup(t)
    as_the_service("status")
    t.home.db.file.unlink()
    t.run("restore", older)
    assert f"{secret}.pdf_password was set for an earlier run" in t.run("run-week", expect=75)
    assert [got.recipients for got in smtp.received] == by_hand
    as_the_service("send-mail")
    assert len(smtp.to(NURSE)) == 1 and [encrypted(got) for got in smtp.to(WARD)] == [True]

    (tmp_path / f"{secret}.pdf_password").write_text("\n")
    assert "is empty" in as_the_service("send-mail", "--again", expect=2)
    assert "no longer expected" in t.run("send-mail", "--again", "--forget-passwords")
    assert [encrypted(got) for got in smtp.to(WARD)] == [True, False]


def test_encryption_can_be_required_before_any_password_is_seen(make_home):
    t = Theatre(stocked(make_home(FIRST_FIT | {"mail.require_encryption": True})))
    assert "mail.pdf_password isn't set for this run" in t.run("run-week", expect=75)
    assert not list(t.home.folder.rglob("*.eml"))


@pytest.fixture
def busy(make_home, smtp):
    """Its full list is far larger than Ward B's."""
    groups = {"mail.groups": {"ward": {"recipients": [WARD], "ward": "Ward B"}}}
    t = Theatre(stocked(make_home(mailing(smtp) | groups)))
    t.load(
        "waiting-list", "case_id,specialty,duration_min\n" + "".join(f"X{n},Urology,10\n" for n in range(15))
    )
    return t


def test_a_message_that_is_too_large_holds_up_no_other(busy, smtp):
    smtp.largest = 15_000
    assert "552" in busy.run("run-week", expect=1)
    assert [got.recipients for got in smtp.received] == [[WARD], [ADMIN]]
    assert "message size exceeds" in smtp.to(ADMIN)[0].message.get_content()
    assert "552" in busy.run("status", expect=1)
    smtp.largest = None
    busy.run("send-mail", "--again")
    assert smtp.to(NURSE)


def test_a_list_that_reached_nobody_fails_each_run_until_it_has_gone(make_home, smtp, monitor):
    t = Theatre(stocked(make_home(mailing(smtp) | monitor.settings)))
    smtp.largest = 3000
    for _ in range(2):
        assert "552" in t.run("run-week", expect=1)
    assert monitor.pings.count("/run-week/failure") == 2
    smtp.largest = None
    t.run("send-mail", "--again")
    t.run("run-week")


def test_an_unattended_job_with_bad_settings_raises_the_alarm(make_home, smtp, monitor, monkeypatch):
    t = Theatre(make_home(mailing(smtp) | monitor.settings))
    monkeypatch.setenv("ESP_OPS_PLANNING__EFFORT", "much")
    t.run("run-day", expect=2)
    assert not smtp.received
    monkeypatch.setenv("ESP_OPS_UNATTENDED", "1")
    t.run("run-day", expect=2)
    assert smtp.to(ADMIN)[0].message["Subject"] == "esp-ops: run-day can't start"
    assert monitor.pings == ["/run-day/failure"]


def test_the_list_after_a_restore_says_that_dropped_files_must_come_again(make_home):
    t = Theatre(stocked(make_home(FIRST_FIT | {"imports.folder": "drop"})))
    assert "subfolder imported" in t.run("restore", backup(t))
    assert any("subfolder imported" in warning for warning in t.week().warnings)


def test_nor_does_one_that_makes_the_server_hang_up(busy, smtp):
    smtp.chokes_on = b"v1-coordinator.pdf"
    assert "hung up during a message of" in busy.run("run-week", expect=75)
    for _ in range(4):
        busy.run("send-mail", expect=75)
    assert [got.recipients for got in smtp.received] == [[WARD], [ADMIN]]
    smtp.chokes_on = None
    busy.run("send-mail")
    assert len(smtp.to(NURSE)) == len(smtp.to(WARD)) == 1


def test_recipients_beyond_the_servers_limit_get_a_later_message(busy, smtp):
    smtp.refuse = {NURSE: "552 5.5.3 Too many recipients"}
    busy.run("run-week", expect=75)
    smtp.refuse = {}
    busy.run("send-mail")
    assert len(smtp.to(NURSE)) == 1


@pytest.mark.parametrize(
    ("right", "wrong", "named"),
    [
        ('timezone = "Europe/London"', 'timezone = "London"', "is no time zone"),
        ('method = "first-fit"', "method = first-fit", "isn't valid TOML"),
        ("[planning]", "[planning", "isn't valid TOML"),
        (f'["{NURSE}"]', '["nurse",', "isn't valid TOML"),
        (f'["{ADMIN}"]', f'[\n"it",\n"{ADMIN}",\n]', "isn't an email address"),
    ],
)
def test_serve_raises_the_alarm_when_it_cant_start(
    make_home, smtp, monitor, monkeypatch, right, wrong, named
):
    chosen = mailing(smtp) | monitor.settings
    monkeypatch.setenv("ESP_OPS_MAIL__SENDER", chosen.pop("mail.sender"))
    t = Theatre(make_home(chosen))
    path = t.home.folder / "esp-ops.toml"
    path.write_text(path.read_text().replace(right, wrong))
    for _ in range(2):
        assert named in t.run("serve", expect=2)
    (notice,) = smtp.received
    assert (notice.sender, notice.recipients) == ("theatres@example.org", [ADMIN])
    assert named in notice.message.get_content()
    assert "/run-day/failure" in monitor.pings and not list(t.home.folder.glob("*.db"))
