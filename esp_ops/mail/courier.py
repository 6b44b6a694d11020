"""Works through the outbox. Each message is recorded as soon as the server has answered for it."""

import datetime as dt
import hashlib
import logging
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, cast

from esp_ops.config.mail import EVERYONE, Group, MailSettings
from esp_ops.mail.encryption import missing_passwords
from esp_ops.mail.message import Letter, compose
from esp_ops.mail.smtp import Reply, Server
from esp_ops.mail.trust import ServerTrouble
from esp_ops.model.report import ReportKind
from esp_ops.store import outbox
from esp_ops.store.database import Database
from esp_ops.store.files import write_whole
from esp_ops.store.outbox import MEMO, NOTICE, Delivery, DeliveryStatus, Item

log = logging.getLogger(__name__)

LetterFor = Callable[[Item, str, Group], Letter | None]
"""Gives the named group's copy of a list, or None if it can't be made now."""
UnchangedSince = Callable[[Item, Group], Item | None]
"""Gives the version before a list, if the group's copy of that one is still right."""

_FILES = "files"
"""The route of a message that is written and not sent."""
_LONGEST_PAUSE = 30
"""Minutes between attempts, which double from one."""
_PATIENCE = 2
"""Attempts after which a list that a working server still hasn't taken counts as stuck."""


@dataclass
class Round:
    """What one pass through the outbox did. Each line names a message and a cause."""

    sent: int = 0
    written: list[Path] = field(default_factory=list)
    queued: list[str] = field(default_factory=list)
    refused: list[str] = field(default_factory=list)
    expired: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    stuck: list[str] = field(default_factory=list, kw_only=True)
    """Lists among the queued that are held up by something of their own, while other mail can go."""


class Courier:
    """Only for one who holds the mail lock: that is what keeps a list from following its replacement."""

    def __init__(self, db: Database, mail: MailSettings, folder: Path, now: dt.datetime, done: Round) -> None:
        self._db, self._mail, self._folder, self._now, self._done = db, mail, folder, now, done
        self._server = Server(mail)
        self._route = repr((mail.server, mail.sender, mail.username)) if mail.host else _FILES

    def deliver(
        self, items: list[Item], letter_for: LetterFor, unchanged_since: UnchangedSince = lambda *_: None
    ) -> None:
        with closing(self._server):
            for item in items:
                if item.expires_at <= self._now:
                    self._expire(item)
                else:
                    self._spare(item, unchanged_since)
                    self._attempt(item, letter_for)

    def _groups(self, item: Item) -> dict[str, Group]:
        if item.kind == NOTICE:
            return {EVERYONE: Group(recipients=self._mail.administrators)}
        if item.kind == MEMO:
            return {EVERYONE: Group(recipients=self._mail.coordinators)}
        return self._mail.groups_for(cast(ReportKind, item.kind))

    def _spare(self, item: Item, unchanged_since: UnchangedSince) -> None:
        """Settle the list for those in a group who already hold all that it would tell them."""
        for name, addresses in self._owed(item).items():
            if name != EVERYONE and (earlier := unchanged_since(item, self._groups(item)[name])):
                with self._db.read() as tx:
                    informed = [
                        d.address
                        for d in outbox.deliveries(tx, earlier)
                        if (d.group_name, d.route) == (name, self._route)
                        and d.status in ("sent", "written", "unchanged")
                        and d.address in addresses
                    ]
                self._record(item, name, dict.fromkeys(informed, Reply("unchanged")))

    def _owed(self, item: Item) -> dict[str, list[str]]:
        """By group, those who should get the item under today's settings and have had no final answer."""
        with self._db.read() as tx:
            settled = {
                (delivery.group_name, delivery.address)
                for delivery in outbox.deliveries(tx, item)
                if delivery.status == "sent"
                or (delivery.status != "deferred" and delivery.route == self._route)
            }
        nobody = [] if self._mail.host else [""]  # A file is written even with no one to address it to.
        owed = {
            name: [a for a in dict.fromkeys(group.recipients or nobody) if (name, a) not in settled]
            for name, group in self._groups(item).items()
        }
        return {name: addresses for name, addresses in owed.items() if addresses}

    def _attempt(self, item: Item, letter_for: LetterFor) -> None:
        problem = own_problem = ""
        with self._db.read() as tx:
            withheld = missing_passwords(tx, self._mail) if item.is_list else {}
            put_off_before = any(d.status == "deferred" for d in outbox.deliveries(tx, item))
        for name, addresses in self._owed(item).items():
            if name in withheld:
                own_problem = withheld[name]
                continue
            try:
                if self._mail.host:
                    self._server.connect()  # First, so that no PDF is made for a server that is down.
                group = self._groups(item)[name]
                letter = letter_for(item, name, group) if item.is_list else Letter(item.title, item.body)
                if letter is None:
                    problem = "its PDF couldn't be made"
                elif self._still_wanted(item):
                    replies = self._hand_over(item, name, group, letter, addresses)
                    self._record(item, name, replies)
                    own_problem = _answers(replies, "deferred") or own_problem
            except ServerTrouble as trouble:
                problem = str(trouble)
            except OSError as error:
                problem = f"it can't be written in {self._folder}: {error.strerror}"
        if own_problem and item.is_list and item.attempts >= _PATIENCE and (put_off_before or withheld):
            self._done.stuck.append(f"{item.title} is still queued: {own_problem}")
        if problem or own_problem:
            self._defer(item, "; ".join(filter(None, (problem, own_problem))))
        else:
            self._conclude(item)

    def _still_wanted(self, item: Item) -> bool:
        """This writes on purpose: a database that can't record a message must stop it before it goes."""
        with self._db.write() as tx:
            stored = outbox.get(tx, item.id)
            if stored.state not in ("queued", "incomplete"):
                return False
            stored.state, stored.problem = "queued", f"sending was cut short in attempt {item.attempts + 1}"
        return True

    def _hand_over(
        self, item: Item, name: str, group: Group, letter: Letter, addresses: list[str]
    ) -> dict[str, Reply]:
        token = hashlib.sha256(f"{item.token} {name}".encode()).hexdigest()[:24]
        message = compose(letter, self._mail, group, token, self._now)
        if self._mail.host:
            return self._server.send(message, addresses)
        stem = item.title.replace(" ", "-") if item.is_list else f"{NOTICE}-{item.period}-{item.id}"
        path = self._folder / f"{stem}-{name}.eml"
        write_whole(path, message.as_bytes())
        self._done.written.append(path)
        return dict.fromkeys(addresses, Reply("written"))

    def _record(self, item: Item, name: str, replies: dict[str, Reply]) -> None:
        with self._db.write() as tx:
            for address, (status, reply) in replies.items():
                key: dict[str, Any] = {"item_id": item.id, "group_name": name, "address": address}
                tx.merge(Delivery(**key, status=status, reply=reply, route=self._route, at=self._now))
        if any(reply.status == "sent" for reply in replies.values()):
            log.info("Mailed %s to the group %s", item.title, name)
            self._done.sent += 1
        if refused := _answers(replies):
            lines = self._done.refused if item.is_list else self._done.warnings
            lines.append(f"{item.title} was refused for {refused}")

    def _defer(self, item: Item, problem: str) -> None:
        with self._db.write() as tx:
            stored = outbox.get(tx, item.id)
            if stored.state != "superseded":
                pause = _LONGEST_PAUSE
                if self._mail.host:
                    pause, stored.attempts = min(2**stored.attempts, pause), stored.attempts + 1
                stored.state, stored.problem = "queued", problem
                stored.retry_at = self._now.astimezone(dt.UTC) + dt.timedelta(minutes=pause)
                self._done.queued.append(f"{item.title}: {problem}")

    def _conclude(self, item: Item) -> None:
        """Everyone who should get it has had a final answer."""
        wanted = {(name, a) for name, group in self._groups(item).items() for a in group.recipients}
        with self._db.write() as tx:
            made = [d for d in outbox.deliveries(tx, item) if (d.group_name, d.address) in wanted]
            refusals = {d.address: Reply("refused", d.reply) for d in made if d.status == "refused"}
            problem = f"refused for {_answers(refusals)}" if refusals else ""
            if self._mail.host and not wanted:
                problem = "no recipients are set"
                if item.state == "queued":
                    self._done.warnings.append(f"{item.title} wasn't mailed: {problem}")
            elif not self._mail.host and item.attempts:  # Perhaps this run only lacks the usual variables.
                problem = "it had been queued, and was written as a file since mail.host isn't set"
            stored = outbox.get(tx, item.id)
            if stored.state != "superseded":
                stored.state, stored.problem = "incomplete" if problem else "done", problem

    def _expire(self, item: Item) -> None:
        with self._db.write() as tx:
            outbox.get(tx, item.id).state = "expired"
        if item.is_list:
            cause = f": {item.problem}" if item.problem else ""
            self._done.expired.append(f"{item.title} is out of date, and will no longer be mailed{cause}")


def _answers(replies: dict[str, Reply], status: DeliveryStatus = "refused") -> str:
    return ", ".join(f"{address} ({r.text})" for address, r in replies.items() if r.status == status)
