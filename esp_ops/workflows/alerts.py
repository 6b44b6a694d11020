"""Tells the administrators and the monitoring service. Neither raises: that would hide the job's error."""

import datetime as dt
import hashlib
import json
import logging
import socket
import traceback
import urllib.request
import uuid
from contextlib import closing, suppress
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


def notify(home: Home, subject: str, text: str) -> None:
    """Mail the administrators through the outbox, or straight away if the database is what has failed."""
    digest = hashlib.sha256(ascii((subject, text)).encode()).hexdigest()
    if not home.settings.mail.administrators or digest in _said_lately(home):
        return
    now = home.now()
    letter = Letter(
        f"esp-ops: {subject}",
        f"{text}\n\n{home.settings.hospital}, {now:%a %d %b %Y %H:%M %Z}\n"
        f"On {socket.gethostname()}, `esp-ops --home {home.folder} status` and `doctor` tell more.\n",
    )
    item = outbox.Item(
        kind=outbox.NOTICE,
        period=now.date(),
        title=letter.subject,
        body=letter.text,
        created_at=now,
        expires_at=now + _KEPT,
    )
    try:
        try:
            with home.db.write() as tx:
                tx.add(item)
        except (EspOpsError, OSError):
            _send_unrecorded(home, letter)
            _remember(home, digest)
        else:
            _remember(home, digest)
            _send_queued(home, item)
    except (EspOpsError, OSError) as error:
        log.warning("The administrators haven't been told yet: %s", describe(error))


def _send_queued(home: Home, item: outbox.Item) -> None:
    done = Round()
    with home.db.lock("mailing", wait=10):
        with home.db.write() as tx:
            item = outbox.get(tx, item.id)  # Whoever had the lock may have sent it.
        if item.state == "queued":
            courier = Courier(home.db, home.settings.mail, home.folder / "mail", home.now(), done)
            courier.deliver([item], lambda *_: None)
    for line in done.queued + done.warnings:
        log.warning("The administrators haven't been told yet: %s", line)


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
