"""Checks an installation by trying each part that a job will need."""

import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from typing import Literal, NamedTuple

from esp_ops.config.settings import CONFIG_FILE
from esp_ops.mail.encryption import missing_passwords
from esp_ops.mail.smtp import Server
from esp_ops.model.errors import EspOpsError
from esp_ops.store import schema
from esp_ops.workflows import alerts
from esp_ops.workflows.home import Home
from esp_ops.workflows.service.rehearsal import Doubt, Rehearsal

_LOW_SPACE = 500e6
"""Bytes."""


class Finding(NamedTuple):
    verdict: Literal["ok", "warning", "FAILED"]
    subject: str
    detail: str


def examine(home: Home) -> Iterator[Finding]:
    rehearsal = Rehearsal(home)
    checks: dict[str, Callable[[], str]] = {
        "configuration": partial(_configuration, home),
        "privacy": partial(_privacy, home),
        "folders": partial(_folders, home),
        "database": partial(_database, home),
        "import folder": rehearsal.folder,
        "source": rehearsal.source,
        "planning": rehearsal.planning,
        "write-back": rehearsal.write_back,
        "PDFs and fonts": rehearsal.pdfs,
        "mail server": partial(_mail_server, home),
        "recipients": partial(_recipients, home),
        "PDF passwords": partial(_passwords, rehearsal),
        "alerts": partial(_alerts, home),
    }
    for subject, check in checks.items():
        try:
            yield Finding("ok", subject, check())
        except Doubt as doubt:
            yield Finding("warning", subject, str(doubt))
        except Exception as error:
            rehearsal.has_database &= subject != "database"
            yield Finding("FAILED", subject, alerts.describe(error))


def _configuration(home: Home) -> str:
    return f"{home.folder / CONFIG_FILE}; it is {home.now():%a %H:%M} in {home.settings.timezone}"


def _privacy(home: Home) -> str:
    if home.folder.stat().st_mode & 0o077:
        raise Doubt(f"other users can enter the home; run `chmod 700 {home.folder}`")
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
        raise Doubt(f"only {free / 1e6:.0f} MB are free")
    return f"writable, with {free / 1e9:.1f} GB free"


def _database(home: Home) -> str:
    home.db.check()
    with home.db.write(commit=False):
        return f"{home.db.name}, at schema {schema.revisions()[-1]}"


def _mail_server(home: Home) -> str:
    mail = home.settings.mail
    if not mail.host:
        raise Doubt(f"mail.host isn't set, so messages are written to {home.folder / 'mail'}")
    with closing(Server(mail)) as server:
        server.connect()
    if mail.security == "none":
        raise Doubt(f"{mail.host} answers, but lists will reach it unencrypted")
    return f"{mail.host} has a trusted certificate{', and accepts our login' if mail.logs_in else ''}"


def _recipients(home: Home) -> str:
    mail = home.settings.mail
    addresses = {*mail.recipients, *(a for group in mail.groups.values() for a in group.recipients)}
    if not addresses:
        raise Doubt("mail.recipients isn't set, so nobody is mailed the lists")
    if not mail.allowed_domains:
        raise Doubt("mail.allowed_domains isn't set, so a mistyped domain would be sent patients' details")
    return f"{len(addresses)}, all in the allowed domains"


def _passwords(rehearsal: Rehearsal) -> str:
    rehearsal.needs_database()
    with rehearsal.home.db.read() as tx:
        lacking = missing_passwords(tx, rehearsal.home.settings.mail)
    if lacking:
        raise EspOpsError(" ".join(dict.fromkeys(lacking.values())))
    return "none that has been used is missing"


def _alerts(home: Home) -> str:
    if not home.settings.mail.administrators:
        raise Doubt("mail.administrators isn't set, so nobody is mailed when a job fails")
    return f"failures go to {', '.join(home.settings.mail.administrators)}"
