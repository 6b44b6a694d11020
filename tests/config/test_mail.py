import pytest

from esp_ops.model.errors import InputError


def test_variables_give_lists_with_commas(make_home, monkeypatch):
    monkeypatch.setenv("ESP_OPS_MAIL__RECIPIENTS", "a@Example.org, Bea <b@ward.example.org>")
    monkeypatch.setenv("ESP_OPS_MAIL__ALLOWED_DOMAINS", "EXAMPLE.org,*.example.org")
    monkeypatch.setenv("ESP_OPS_MAIL__PASSWORD", "123456")
    mail = make_home().settings.mail
    assert mail.recipients == ["a@example.org", "b@ward.example.org"]
    assert (mail.password.get_secret_value(), mail.security, mail.server[1]) == ("123456", "starttls", 587)
    assert "123456" not in repr(mail)


@pytest.mark.parametrize(
    "chosen",
    [
        {"mail.recipients": ["a@example.org", "x@badexample.org"]},
        {"mail.recipients": ["x@example.org.example.net"]},
        {"mail.administrators": ["x@sub.example.org"]},
        {"mail.groups": {"ward": {"recipients": ["x@example.net"]}}},
    ],
)
def test_a_recipient_outside_the_allowed_domains_is_refused(make_home, chosen):
    with pytest.raises(InputError, match=r"mail: x@\S+ is outside the allowed domains"):
        make_home({"mail.allowed_domains": ["example.org"], **chosen})


@pytest.mark.parametrize(
    ("chosen", "cause"),
    [
        ({"mail.recipients": ["nurse"]}, "isn't an email address"),
        ({"mail.recipients": ["a@example.org\r\nBcc: b@example.net"]}, "isn't an email address"),
        ({"mail.recipients": ["a@example.net <b@example.org>"]}, "isn't an email address"),
        ({"mail.sender": "Theatres"}, "isn't an email address"),
        ({"mail.groups": {"../ward": {"recipients": []}}}, "a-z"),
        ({"mail.host": "smtp.example.org", "mail.security": "none", "mail.username": "us"}, "in clear"),
        ({"mail.ca_file": "ca.pem"}, "whole path"),
        ({"jobs.run_day": "6 o'clock"}, "jobs.run_day.0: .* isn't a time"),
        ({"jobs.run_week": "someday 14:00"}, "isn't a time"),
        ({"monitoring.start_url": "monitor.example.org"}, "must begin with http"),
    ],
)
def test_bad_settings_name_their_cause(make_home, chosen, cause):
    with pytest.raises(InputError, match=cause):
        make_home(chosen)
