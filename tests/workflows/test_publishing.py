import datetime as dt
import json

import pytest

from esp_ops.model.errors import EspOpsError, TryAgainLater
from esp_ops.workflows.home import Home
from esp_ops.workflows.publishing import publish
from esp_ops.workflows.service.status import status
from esp_ops.workflows.weekly import run_week
from tests.support.smtp import Smtp
from tests.support.theatre import ADMIN, CASES, FIRST_FIT, NURSE, Theatre, mailing, stocked


@pytest.fixture
def smtp():
    with Smtp() as server:
        yield server


@pytest.fixture
def home(make_home, smtp):
    return stocked(make_home(mailing(smtp)))


@pytest.fixture
def t(home):
    return Theatre(home)


def plan_while_down(home, smtp):
    smtp.down = True
    with pytest.raises(TryAgainLater, match="the plan is saved"):
        run_week(home)
    smtp.down = False


def test_a_superseded_list_is_never_sent(home, smtp):
    plan_while_down(home, smtp)
    Theatre(home).load("waiting-list", "case_id,specialty,duration_min\nC4,Urology,30")
    run_week(home)
    publish(home)
    assert smtp.pdf_names(NURSE) == ["week-2027-01-11-v2"]
    for form in ("plain", "html"):
        assert "didn't reach everyone" in smtp.received[0].message.get_body([form]).get_content()


def test_a_list_expires_with_its_week_and_the_administrator_is_told(home, smtp):
    plan_while_down(home, smtp)
    next_week = Home.open(home.folder, dt.datetime(2027, 1, 18))
    assert "week 2027-01-11 v1 is out of date" in publish(next_week).summary()[0]
    assert [got.recipients for got in smtp.received] == [[ADMIN]]
    assert "week 2027-01-11 v1 is expired" in status(next_week).problems[-1]


def test_status_shows_queued_mail_until_send_mail_has_sent_it(t, home, smtp):
    plan_while_down(home, smtp)
    shown = t.run("status", "--json", expect=75)
    week, mail = json.loads(shown.stdout)["jobs"][1], json.loads(shown.stdout)["mail"]
    assert (week["result"], week["next_run"]) == ("unfinished", "2027-01-14T14:00:00+00:00")
    assert [(item["title"], item["attempts"]) for item in mail] == [("week 2027-01-11 v1", 1)]
    assert "Mailed 1 message." in t.run("send-mail").stdout
    assert t.run("send-mail").stdout == "Nothing was sent.\n"
    assert "unfinished" not in t.run("status").stdout

    t.run("send-mail", "--again")
    assert len({got.message["Message-ID"] for got in smtp.to(NURSE)}) == 2


def test_after_a_pdf_fails_the_next_run_finishes_the_job(home, smtp, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(EspOpsError, match="not its PDFs") as caught:
        patch.setattr("esp_ops.reports.documents.render_report", lambda *_: int("Demo Patient C1"))
        run_week(home)
    assert caught.value.exit_code == 1 and "Demo Patient" not in str(caught.value)
    assert Theatre(home).booked_once() == CASES and [got.recipients for got in smtp.received] == [[ADMIN]]
    assert len(run_week(home).published.pdfs) == 1
    assert smtp.pdf_names(NURSE) == ["week-2027-01-11-v1"]


def test_a_list_is_mailed_even_if_its_file_cant_be_written(home, smtp):
    home.reports.rmdir()
    home.reports.touch()
    with pytest.raises(EspOpsError, match="not its PDFs"):
        run_week(home)
    assert smtp.pdf_names(NURSE) == ["week-2027-01-11-v1"]
    assert "no PDF yet" in status(home).problems[0]
    home.reports.unlink()
    assert len(publish(home).pdfs) == 1
    assert smtp.pdf_names(NURSE) == ["week-2027-01-11-v1"]


def test_each_ward_is_mailed_only_its_own_patients(make_home, smtp):
    groups = {ward: {"recipients": [f"{ward}@example.org"], "ward": f"Ward {ward}"} for ward in "ab"}
    chosen = FIRST_FIT | smtp.settings() | {"mail.groups": groups, "mail.pdf_password": "secret"}
    assert len(run_week(stocked(make_home(chosen))).published.pdfs) == 3
    for got, own in zip(smtp.received, (["C1", "C2"], ["C3"]), strict=True):
        text = " ".join(got.pdf_text("secret").split())
        assert [case for case in CASES if f"Demo Patient {case}" in text] == own


def test_with_no_host_the_summary_says_where_the_message_is(make_home):
    home = stocked(make_home(FIRST_FIT))
    summary = run_week(home).published.summary()
    (eml,) = (home.folder / "mail").iterdir()
    assert summary[-1] == f"No mail host is set, so the message was written to {eml}"


def test_doctor_tries_everything_and_sends_nothing(t, home, smtp):
    assert "a trial page was drawn" in t.run("doctor").stdout
    assert not smtp.received
    assert ADMIN in t.run("send-mail", "--test").stdout and smtp.to(ADMIN)

    smtp.down = True
    home.folder.chmod(0o755)
    home.db.file.write_bytes(b"not a database" * 100)
    sick = t.run("doctor", expect=1)
    assert [line[9:24].strip() for line in sick.stdout.splitlines() if "FAILED" in line] == [
        "database",
        "mail server",
    ]
    assert "chmod 700" in sick.stdout
