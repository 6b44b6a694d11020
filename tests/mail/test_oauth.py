"""OAuth 2 logins, against a token service and a mail server on loopback."""

import socket

import pytest

from tests.support.smtp import Smtp
from tests.support.theatre import ADMIN, Theatre, mailing
from tests.support.tokens import SECRET, TOKEN, Tokens


@pytest.fixture(autouse=True)
def _only_loopback(monkeypatch):
    """Any other host is refused before its name is even looked up, and fails the test."""
    look_up, strangers = socket.getaddrinfo, []

    def guarded(host, *arguments, **options):
        if host != "127.0.0.1":
            strangers.append(host)
            raise OSError(f"{host} isn't loopback")
        return look_up(host, *arguments, **options)

    monkeypatch.setattr(socket, "getaddrinfo", guarded)
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.delenv("MSAL_FORCE_REGION", raising=False)
    yield
    assert not strangers


@pytest.fixture
def smtp():
    with Smtp("starttls", bearer=("theatres@example.org", TOKEN)) as server:
        yield server


@pytest.fixture
def tokens(smtp):
    with Tokens(smtp.authority) as server:
        yield server


@pytest.fixture
def hospital(make_home, smtp, tmp_path):
    smtp.authority.cert_pem.write_to_path(tmp_path / "ca.pem")

    def make(chosen, secret=SECRET):
        home = make_home(mailing(smtp) | {"mail.ca_file": str(tmp_path / "ca.pem")} | chosen)
        (home.folder / "secrets").mkdir()
        (home.folder / "secrets" / "mail.oauth.client_secret").write_text(f"{secret}\n")
        return Theatre(home)

    return make


def test_client_credentials_get_a_token_that_logs_in(hospital, smtp, tokens):
    said = hospital(tokens.settings).run("--verbose", "send-mail", "--test")
    assert len(smtp.to(ADMIN)) == 1 and TOKEN not in said and SECRET not in said
    (form,) = tokens.requests
    assert (form["grant_type"], form["client_id"]) == ("client_credentials", "planner")
    assert form["scope"] == "api://mail/.default"


@pytest.mark.parametrize(
    ("chosen", "secret", "words"),
    [
        ({}, "st4le", "refused a token: The secret *** has expired. Trace 7"),
        ({}, "", "mail.oauth.client_secret isn't set"),
        ({"mail.oauth.tenant": "theirs"}, SECRET, "No such tenant"),
        ({"mail.ca_file": ""}, SECRET, "showed a certificate that isn't trusted"),
        (
            {"mail.username": "other@example.org"},
            SECRET,
            '5.7.3 This mailbox may not use SMTP {"status":"401"',
        ),
    ],
)
def test_a_refusal_is_passed_on_without_the_secrets(hospital, smtp, tokens, chosen, secret, words):
    said = hospital(tokens.settings | chosen, secret).run("send-mail", "--test", expect=75)
    assert words in said and not smtp.received
    assert not any(private in said for private in ("t0ken", "st4le", SECRET))


def test_a_token_service_that_is_down_or_points_elsewhere_is_named(hospital, smtp, tokens):
    t, tokens.broken = hospital(tokens.settings), True
    assert "gave no token: HTTP Error: 503" in t.run("send-mail", "--test", expect=75)
    with Tokens(smtp.authority) as other:
        tokens.endpoint = other.endpoint
        assert "isn't mail.oauth.authority" in t.run("send-mail", "--test", expect=75)
    assert not other.requests


@pytest.mark.parametrize(
    ("command", "code", "words"),
    [
        (f"echo {TOKEN}", 0, "Mailed a test"),
        ("echo Your token is t0ken", 75, "must print an access token, and nothing else"),
        ("sh -c 'echo Not signed in >&2; exit 3' t0ken", 75, "(sh) exited with 3: Not signed in"),
        ("./no-such-program", 75, "can't be run: No such file"),
    ],
    ids=range(4),
)
def test_a_token_from_a_command(hospital, smtp, command, code, words):
    said = hospital({"mail.oauth.token_command": command}).run("send-mail", "--test", expect=code)
    assert words in said and "t0ken" not in said and len(smtp.received) == (code == 0)


def test_a_server_without_xoauth2_is_offered_no_token(hospital, smtp):
    smtp.bearer = None
    t = hospital({"mail.oauth.token_command": f"echo {TOKEN}"})
    assert "offers no XOAUTH2 login" in t.run("send-mail", "--test", expect=75)


def test_a_refused_password_comes_with_the_servers_words(hospital):
    t = hospital({"mail.username": "us", "mail.password": "pa55"})
    assert "535 5.7.8 Authentication credentials invalid" in t.run("send-mail", "--test", expect=75)


@pytest.mark.parametrize(
    ("variables", "words"),
    [
        ({"TENANT": "ours"}, "needed together"),
        ({"TENANT": "ours", "CLIENT_ID": "planner", "TOKEN_COMMAND": "true"}, "but not both"),
        ({"AUTHORITY": "http://127.0.0.1"}, "give https://"),
        ({"TOKEN_COMMAND": "echo 'open"}, "No closing quotation"),
    ],
)
def test_half_settings_are_refused(home, monkeypatch, variables, words):
    for name, value in variables.items():
        monkeypatch.setenv(f"ESP_OPS_MAIL__OAUTH__{name}", value)
    assert words in Theatre(home).run("status", expect=2)
