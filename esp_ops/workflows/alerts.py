"""Tells people and the monitoring service of trouble. Nothing raises: that would hide the job's error."""

import datetime as dt
import hashlib
import json
import logging
import re
import socket
import traceback
import urllib.request
import uuid
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from http.client import HTTPException
from pathlib import Path
from typing import Literal

from esp_ops.config.mail import Group
from esp_ops.mail.courier import Courier, Round
from esp_ops.mail.message import Letter, compose
from esp_ops.mail.smtp import Server
from esp_ops.model.errors import EspOpsError, InputError
from esp_ops.store import outbox
from esp_ops.workflows.home import Home

log = logging.getLogger(__name__)

_QUIET = 6 * 3600
"""Seconds within which the same notice isn't repeated, however often its job is retried."""
_KEPT = dt.timedelta(days=7)
_NUMBERS = re.compile(r"\S*\d\S*")


def describe(error: BaseException) -> str:
    """An error in words that are safe to store and mail. An unforeseen one's own text may quote a patient."""
    if isinstance(error, EspOpsError):
        return str(error)
    if isinstance(error, OSError) and error.strerror:
        return ": ".join(str(part) for part in (error.filename, error.strerror) if part)
    places = [f" at {Path(f.filename).name}:{f.lineno}" for f in traceback.extract_tb(error.__traceback__)]
    return f"unexpected {type(error).__name__}{''.join(places[-1:])}"


def ping(home: Home, job: str, event: Literal["start", "success", "failure"]) -> None:
    if url := getattr(home.settings.monitoring, f"{event}_url").get_secret_value():
        try:
            urllib.request.urlopen(url.replace("{job}", job), timeout=10).close()
        except (OSError, ValueError, HTTPException) as error:
            # The address is a secret, and some of these errors quote it.
            cause = getattr(error, "code", None) or type(getattr(error, "reason", error)).__name__
            log.warning("The %s ping for %s failed (%s)", event, job, cause)


def notify(home: Home, subject: str, text: str, *, alike: bool = False) -> None:
    """Mail the administrators through the outbox, or straight away if the database is what has failed.

    With `alike`, and for a job's failure, a notice that differs only in its numbers counts as a repeat.
    """
    gist = _NUMBERS.sub("", text) if alike or subject.endswith(("failed", "interrupted")) else text
    if home.settings.mail.administrators:
        _tell(home, outbox.NOTICE, _notice(home, subject, text), _digest(subject, gist))


def notify_coordinators(home: Home, subject: str, text: str) -> None:
    """Mail the coordinators through the outbox. The text must hold no patient details."""
    letter = Letter(f"esp-ops: {subject}", f"{text}\n\n{_signature(home)}")
    if home.settings.mail.coordinators or not home.settings.mail.host:
        _tell(home, outbox.MEMO, letter, _digest(outbox.MEMO, subject, text))


def notify_directly(home: Home, subject: str, text: str) -> None:
    """Mail the administrators without opening the database, as when the settings that name it are wrong."""
    digest = _digest(subject, text)
    if home.settings.mail.administrators and digest not in _said_lately(home):
        with _logged():
            _send_unrecorded(home, _notice(home, subject, text))
            _remember(home, digest)


def _digest(*texts: str) -> str:
    return hashlib.sha256(ascii(texts).encode()).hexdigest()


def _signature(home: Home) -> str:
    return f"{home.settings.hospital}, {home.now():%a %d %b %Y %H:%M %Z}\n"


def _notice(home: Home, subject: str, text: str) -> Letter:
    more = f"On {socket.gethostname()}, `esp-ops --home {home.folder} status` and `doctor` tell more.\n"
    return Letter(f"esp-ops: {subject}", f"{text}\n\n{_signature(home)}{more}")


@contextmanager
def _logged() -> Iterator[None]:
    try:
        yield
    except (EspOpsError, OSError) as error:
        log.warning("A notice hasn't been mailed yet: %s", describe(error))


def _tell(home: Home, kind: str, letter: Letter, digest: str) -> None:
    if digest in _said_lately(home):
        return
    now = home.now()
    item = outbox.Item(
        kind=kind,
        period=now.date(),
        title=letter.subject,
        body=letter.text,
        created_at=now,
        expires_at=now + _KEPT,
    )
    with _logged():
        try:
            with home.db.write() as tx:
                tx.add(item)
        except (EspOpsError, OSError):
            if kind != outbox.NOTICE:
                raise
            _send_unrecorded(home, letter)
            _remember(home, digest)
        else:
            _remember(home, digest)
            _send_queued(home, item)


def _send_queued(home: Home, item: outbox.Item) -> None:
    done = Round()
    with home.db.lock("mailing", wait=10):
        with home.db.write() as tx:
            item = outbox.get(tx, item.id)  # Whoever had the lock may have sent it.
        if item.state == "queued":
            courier = Courier(home.db, home.settings.mail, home.folder / "mail", home.now(), done)
            courier.deliver([item], lambda *_: None)
    for line in done.queued + done.warnings:
        log.warning("A notice hasn't been mailed yet: %s", line)


def send_test(home: Home) -> list[str]:
    """Returns the addresses that the server accepted it for."""
    mail = home.settings.mail
    if not mail.host or not mail.administrators:
        raise InputError("a test needs the settings mail.host and mail.administrators")
    _send_unrecorded(home, Letter("esp-ops: a test", f"Mail from {home.settings.hospital} reaches you.\n"))
    return mail.administrators


def _send_unrecorded(home: Home, letter: Letter) -> None:
    mail = home.settings.mail
    if mail.host:
        message = compose(letter, mail, Group(recipients=mail.administrators), uuid.uuid4().hex, home.now())
        with closing(Server(mail)) as server:
            replies = server.send(message, mail.administrators)
        if refused := [f"{address} ({r.text})" for address, r in replies.items() if r.status != "sent"]:
            raise EspOpsError(f"the mail server didn't accept {', '.join(refused)}")


def _said_lately(home: Home) -> dict[str, float]:
    """When each recent notice was given, by digest. It is a file because the database may be the trouble."""
    try:
        said = json.loads((home.folder / ".notices").read_text())
    except (OSError, ValueError):
        return {}
    return {digest: at for digest, at in said.items() if 0 <= home.now().timestamp() - at < _QUIET}


def _remember(home: Home, digest: str) -> None:
    with suppress(OSError):
        said = _said_lately(home) | {digest: home.now().timestamp()}
        (home.folder / ".notices").write_text(json.dumps(said))
