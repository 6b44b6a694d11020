import datetime as dt
import email
import io
import socket

import pytest
from pypdf import PdfReader, PdfWriter

from esp_ops.config.mail import MailSettings
from esp_ops.mail.courier import Courier, Round
from esp_ops.mail.message import Letter
from esp_ops.store import outbox
from tests.support.smtp import Smtp

A, B, C = (f"{name}@example.org" for name in "abc")


@pytest.fixture
def smtp():
    with Smtp() as server:
        yield server


@pytest.fixture
def home(make_home):
    return queue(make_home())


def queue(home):
    now = home.now()
    times = {"created_at": now, "expires_at": now + dt.timedelta(hours=10)}
    with home.db.write() as tx:
        tx.add(outbox.Item(kind="day", period=now.date(), title="day 2027-01-07 v1", **times))
    return home


def letter(item, name, group):
    writer, pdf = PdfWriter(), io.BytesIO()
    writer.add_blank_page(100, 100)
    writer.write(pdf)
    return Letter("Today's\r\nBcc: lists", "Zoë's text", "<p>html</p>", {f"{name}.pdf": pdf.getvalue()})


def deliver(home, settings, hours=0, **more):
    mail = MailSettings(**{key.removeprefix("mail."): value for key, value in settings.items()} | more)
    now, done = home.now() + dt.timedelta(hours=hours), Round()
    with home.db.read() as tx:
        items = outbox.unfinished(tx, now)
    Courier(home.db, mail, home.folder / "mail", now, done).deliver(items, letter)
    return done


def test_a_message_is_sent_once_with_its_headers(home, smtp):
    options = {"subject_prefix": "[Theatres]", "sender": '"Théâtre, planning" <t@example.org>'}
    assert deliver(home, smtp.settings(A, B, A), **options).sent == 1
    assert deliver(home, smtp.settings(A, B, C)) == Round()
    (got,) = smtp.received
    assert (got.sender, got.recipients) == ("t@example.org", [A, B])
    assert got.message["From"].addresses[0].display_name == "Théâtre, planning"
    assert (got.message["Subject"], got.message["Bcc"]) == ("[Theatres] Today's Bcc: lists", None)
    assert got.message["Date"].datetime == home.now()
    assert got.message.get_body("plain").get_content().strip() == "Zoë's text"


def test_each_recipient_is_tracked_and_only_a_4xx_is_retried(make_home, database, smtp):
    home, smtp.refuse = queue(make_home(database)), {B: "450 Mailbox busy", C: "550 No such user"}
    first = deliver(home, smtp.settings(A, B, C))
    assert first.queued == [f"day 2027-01-07 v1: {B} (450 Mailbox busy)"]
    assert first.refused == [f"day 2027-01-07 v1 was refused for {C} (550 No such user)"]
    smtp.refuse = {}
    assert deliver(home, smtp.settings(A, B, C)) == Round(sent=1)
    assert deliver(home, smtp.settings(A, B, C)) == Round()
    assert [got.recipients for got in smtp.received] == [[A], [B]]
    assert len({got.message["Message-ID"] for got in smtp.received}) == 1


@pytest.mark.parametrize(("reply", "retried"), [("451 Later", True), ("554 Too large", False)])
def test_the_answer_to_the_content_decides_for_everyone(home, smtp, reply, retried):
    smtp.data_reply = reply
    done = deliver(home, smtp.settings(A))
    assert (bool(done.queued), bool(done.refused)) == (retried, not retried)
    smtp.data_reply = "250 OK"
    assert deliver(home, smtp.settings(A)).sent == retried


def test_a_server_that_closes_among_the_recipients_has_sent_to_none(home, smtp):
    smtp.refuse = {B: "421 Shutting down"}
    assert deliver(home, smtp.settings(A, B, C)).queued
    smtp.refuse = {}
    deliver(home, smtp.settings(A, B, C))
    assert [got.recipients for got in smtp.received] == [[A, B, C]]


def test_a_corrected_address_gets_the_list_and_the_others_no_second_one(home, smtp):
    smtp.refuse = {"typo@example.org": "550 No such user"}
    deliver(home, smtp.settings(A, "typo@example.org"))
    assert deliver(home, smtp.settings(A, B)) == Round(sent=1)
    assert [got.recipients for got in smtp.received] == [[A], [B]]
    with home.db.read() as tx:
        assert not outbox.unfinished(tx, home.now())


def test_a_refusal_is_forgotten_once_the_address_is_removed(home, smtp):
    smtp.refuse = {B: "550 No such user"}
    deliver(home, smtp.settings(A, B))
    assert deliver(home, smtp.settings(A)) == Round()
    with home.db.read() as tx:
        assert not outbox.unfinished(tx, home.now())


def test_a_refusal_is_tried_again_from_a_corrected_sender(home, smtp):
    smtp.refuse = {A: "554 Relay access denied"}
    deliver(home, smtp.settings(A))
    smtp.refuse = {}
    assert deliver(home, smtp.settings(A), sender="known@example.org").sent == 1


def test_someone_taken_off_the_recipients_gets_nothing_that_was_queued(home, smtp):
    smtp.down = True
    deliver(home, smtp.settings(A, "left@elsewhere.example"))
    smtp.down = False
    deliver(home, smtp.settings(A), allowed_domains="example.org")
    assert [got.recipients for got in smtp.received] == [[A]]


def test_with_no_recipients_it_waits_for_some(home, smtp):
    assert "no recipients are set" in deliver(home, smtp.settings()).warnings[0]
    assert deliver(home, smtp.settings(A)).sent == 1


def test_with_no_host_it_is_written_as_a_file(home, smtp):
    (path,) = deliver(home, {}).written
    assert path == home.folder / "mail" / "day-2027-01-07-v1-all.eml"
    assert path.stat().st_mode & 0o777 == 0o600
    assert [p.get_filename() for p in email.message_from_bytes(path.read_bytes()).walk()][-1] == "all.pdf"
    assert deliver(home, smtp.settings(A)) == Round()


def test_a_run_without_the_usual_host_doesnt_swallow_queued_mail(home, smtp):
    smtp.down = True
    deliver(home, smtp.settings(A))
    assert deliver(home, {"recipients": [A]}).written
    smtp.down = False
    assert deliver(home, smtp.settings(A)).sent == 1


def test_the_back_off_doubles_up_to_half_an_hour(home):
    pauses = []
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        for _ in range(7):
            done = deliver(home, {"host": "127.0.0.1", "port": closed.getsockname()[1], "recipients": [A]})
            with home.db.read() as tx:
                pauses.append((outbox.get(tx, 1).retry_at - home.now()).seconds / 60)
    assert pauses == [1, 2, 4, 8, 16, 30, 30]
    assert "Connection refused" in done.queued[0]


def test_an_expired_list_is_reported_once_and_never_sent(home, smtp):
    assert "out of date" in deliver(home, smtp.settings(A), hours=10).expired[0]
    assert deliver(home, smtp.settings(A), hours=11) == Round()
    assert not smtp.received


def test_a_list_replaced_during_the_round_is_not_sent(home, smtp):
    def replace_meanwhile(*arguments):
        with home.db.write() as tx:
            outbox.withdraw_all(tx)
        return letter(*arguments)

    with home.db.read() as tx:
        items = outbox.unfinished(tx, home.now())
    mail = MailSettings(host="127.0.0.1", port=smtp.port, security="none", recipients=[A])
    Courier(home.db, mail, home.folder, home.now(), Round()).deliver(items, replace_meanwhile)
    assert not smtp.received
    assert deliver(home, smtp.settings(A)) == Round()


def test_groups_get_their_own_reports_and_passwords(home, smtp):
    groups = {
        "ward": {"recipients": [B], "pdf_password": "ward secret"},
        "managers": {"recipients": [C], "reports": ["week"]},
    }
    deliver(home, smtp.settings(A), groups=groups, pdf_password="общий")
    assert [got.recipients for got in smtp.received] == [[A], [B]]
    assert len({got.message["Message-ID"] for got in smtp.received}) == 2
    for got, right, wrong in zip(smtp.received, ["общий", "ward secret"], ["", "общий"], strict=True):
        reader = PdfReader(io.BytesIO(*got.pdfs.values()))
        assert reader.trailer["/Encrypt"]["/CF"]["/StdCF"]["/CFM"] == "/AESV3"
        assert not reader.decrypt(wrong)
        assert reader.decrypt(right) and len(reader.pages) == 1


def trusting(smtp, home):
    smtp.authority.cert_pem.write_to_path(home.folder / "ca.pem")
    return smtp.settings(A) | {"ca_file": str(home.folder / "ca.pem")}


@pytest.mark.parametrize("security", ["starttls", "tls"])
def test_tls_needs_a_trusted_authority_and_the_right_login(home, security):
    with Smtp(security, login=("us", "right-secret")) as smtp:
        login = {"username": "us", "password": "right-secret"}
        assert "isn't trusted" in deliver(home, smtp.settings(A), **login).queued[0]
        assert "530" in deliver(home, trusting(smtp, home)).queued[0]
        (wrong,) = deliver(home, trusting(smtp, home), username="us", password="wrong-secret").queued
        assert "refused the login" in wrong and "secret" not in wrong
        assert not smtp.received
        assert deliver(home, trusting(smtp, home), **login).sent == 1


@pytest.mark.parametrize("security", ["starttls", "tls"])
def test_a_certificate_for_another_name_is_refused(home, security):
    with Smtp(security, certified_as="other.example.org") as smtp:
        assert "mismatch" in deliver(home, trusting(smtp, home)).queued[0]
        assert not smtp.received


@pytest.mark.parametrize("security", ["starttls", "tls"])
def test_there_is_no_fallback_to_plain_text(home, smtp, security):
    assert "mail.security" in deliver(home, smtp.settings(A), security=security).queued[0]
    assert not smtp.received


def test_a_server_that_never_greets_costs_one_timeout(home):
    queue(home)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        settings = {"host": "127.0.0.1", "port": silent.getsockname()[1], "recipients": [A], "timeout": 0.1}
        assert ["in time" in line for line in deliver(home, settings).queued] == [True, True]
        silent.setblocking(False)
        silent.accept()[0].close()
        with pytest.raises(BlockingIOError):
            silent.accept()
