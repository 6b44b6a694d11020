"""Checks an installation by trying each part that a job will need."""

import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import closing
from typing import Literal, NamedTuple

from esp_ops.config.settings import CONFIG_FILE
from esp_ops.mail.smtp import Server
from esp_ops.model.errors import EspOpsError
from esp_ops.model.forecast import Forecast
from esp_ops.model.report import Audience, Report
from esp_ops.reports.documents import render_report
from esp_ops.store import schema
from esp_ops.workflows import alerts
from esp_ops.workflows.home import Home
from esp_ops.workflows.sync import source

_LOW_SPACE = 500e6
"""Bytes."""


class Finding(NamedTuple):
    verdict: Literal["ok", "warning", "FAILED"]
    subject: str
    detail: str


class _Doubt(Exception):
    """It works, but perhaps not as it was meant to."""


def examine(home: Home) -> Iterator[Finding]:
    checks: dict[str, Callable[[Home], str]] = {
        "configuration": _configuration,
        "privacy": _privacy,
        "folders": _folders,
        "database": _database,
        "source": _source,
        "PDFs and fonts": _pdfs,
        "mail server": _mail_server,
        "recipients": _recipients,
        "alerts": _alerts,
    }
    for subject, check in checks.items():
        try:
            yield Finding("ok", subject, check(home))
        except _Doubt as doubt:
            yield Finding("warning", subject, str(doubt))
        except Exception as error:
            yield Finding("FAILED", subject, alerts.describe(error))


def _configuration(home: Home) -> str:
    return f"{home.folder / CONFIG_FILE}; it is {home.now():%a %H:%M} in {home.settings.timezone}"


def _privacy(home: Home) -> str:
    if home.folder.stat().st_mode & 0o077:
        raise _Doubt(f"other users can enter the home; run `chmod 700 {home.folder}`")
    return "only its owner can enter the home"


def _folders(home: Home) -> str:
    for folder in (home.folder, home.reports, home.folder / "mail", home.folder / "backups"):
        try:
            folder.mkdir(mode=0o700, exist_ok=True)
            with tempfile.TemporaryFile(dir=folder, buffering=0) as file:
                file.write(b"test")
        except OSError as error:
            raise EspOpsError(f"{folder} can't be written: {error.strerror}") from None
    free = shutil.disk_usage(home.folder).free
    if free < _LOW_SPACE:
        raise _Doubt(f"only {free / 1e6:.0f} MB are free")
    return f"writable, with {free / 1e9:.1f} GB free"


def _database(home: Home) -> str:
    home.db.check()
    with home.db.write(commit=False):
        return f"{home.db.name}, at schema {schema.revisions()[-1]}"


def _source(home: Home) -> str:
    if not home.settings.source.pulls:
        return "none is set, so data comes from files"
    if warnings := source.fetch(home).warnings:
        raise _Doubt(" ".join(warnings))
    return "its queries run, and their rows can be read"


def _pdfs(home: Home) -> str:
    now = home.now()
    empty = Report(
        kind="day",
        period=now.date(),
        version=1,
        issued_at=now,
        blocks=(),
        entries=(),
        forecast=Forecast({}, {}),
    )
    if warnings := render_report(empty, Audience(), home.settings, home.folder).warnings:
        raise _Doubt(" ".join(warnings))
    return "a trial page was drawn, with no character missing"


def _mail_server(home: Home) -> str:
    mail = home.settings.mail
    if not mail.host:
        raise _Doubt(f"mail.host isn't set, so messages are written to {home.folder / 'mail'}")
    with closing(Server(mail)) as server:
        server.connect()
    if mail.security == "none":
        raise _Doubt(f"{mail.host} answers, but lists will reach it unencrypted")
    return f"{mail.host} has a trusted certificate{', and accepts our login' if mail.username else ''}"


def _recipients(home: Home) -> str:
    mail = home.settings.mail
    addresses = {*mail.recipients, *(a for group in mail.groups.values() for a in group.recipients)}
    if not addresses:
        raise _Doubt("mail.recipients isn't set, so nobody is mailed the lists")
    if not mail.allowed_domains:
        raise _Doubt("mail.allowed_domains isn't set, so a mistyped domain would be sent patients' details")
    return f"{len(addresses)}, all in the allowed domains"


def _alerts(home: Home) -> str:
    if not home.settings.mail.administrators:
        raise _Doubt("mail.administrators isn't set, so nobody is mailed when a job fails")
    return f"failures go to {', '.join(home.settings.mail.administrators)}"
