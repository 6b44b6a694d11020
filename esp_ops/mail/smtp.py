"""One conversation with the mail server: verified TLS or none at all, and a timeout on every step."""

import smtplib
import ssl
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from email.message import EmailMessage
from typing import NamedTuple

from esp_ops.config.mail import MailSettings
from esp_ops.model.errors import TryAgainLater
from esp_ops.store.outbox import DeliveryStatus

_LOGIN_NEEDED = 530


class ServerTrouble(TryAgainLater):
    """The fault lies with the server or our settings for it, and not with one recipient."""


class Reply(NamedTuple):
    status: DeliveryStatus
    text: str = ""


class Server:
    """Connects when it is first needed. After a failure it stays failed, so we wait for one timeout only."""

    def __init__(self, settings: MailSettings) -> None:
        self._settings = settings
        self._smtp: smtplib.SMTP | None = None
        self._trouble: ServerTrouble | None = None

    def connect(self) -> smtplib.SMTP:
        with self._explained():
            if self._smtp is None:
                self._smtp = self._open()
                if self._settings.security == "starttls":
                    self._smtp.starttls(context=self._verifying())
                if self._settings.username:
                    self._smtp.login(self._settings.username, self._settings.password.get_secret_value())
            return self._smtp

    def send(self, message: EmailMessage, recipients: Sequence[str]) -> dict[str, Reply]:
        """What the server said for each recipient."""
        smtp = self.connect()
        with self._explained():
            try:
                refusals = smtp.sendmail(self._settings.author[1], recipients, message.as_bytes())
                rest = Reply("sent")
            except smtplib.SMTPRecipientsRefused as error:
                refusals, rest = error.recipients, Reply("deferred", "the server hung up")
            except smtplib.SMTPDataError as error:
                refusals, rest = {}, _refusal(error.smtp_code, error.smtp_error)
        return {
            address: _refusal(*refusals[address]) if address in refusals else rest for address in recipients
        }

    def close(self) -> None:
        if self._smtp:
            if not self._trouble:
                with suppress(OSError):
                    self._smtp.quit()
            self._smtp.close()

    def _open(self) -> smtplib.SMTP:
        host, port = self._settings.server
        if self._settings.security == "tls":
            return smtplib.SMTP_SSL(host, port, timeout=self._settings.timeout, context=self._verifying())
        return smtplib.SMTP(host, port, timeout=self._settings.timeout)

    def _verifying(self) -> ssl.SSLContext:
        context = ssl.create_default_context()
        if path := self._settings.ca_file:
            try:
                context.load_verify_locations(path)
            except OSError as error:
                raise ServerTrouble(f"mail.ca_file {path} can't be read: {error.strerror}") from None
        return context

    @contextmanager
    def _explained(self) -> Iterator[None]:
        if self._trouble is None:
            try:
                yield
                return
            except ServerTrouble as trouble:
                self._trouble = trouble
            except (OSError, UnicodeError) as error:
                host, port = self._settings.server
                self._trouble = ServerTrouble(f"the mail server {host}:{port} {_describe(error)}")
        raise self._trouble


def _refusal(code: int, text: bytes | str) -> Reply:
    return Reply("refused" if code >= 500 and code != _LOGIN_NEEDED else "deferred", _said(code, text))


def _said(code: int, text: bytes | str) -> str:
    words = text.decode(errors="replace") if isinstance(text, bytes) else text
    return f"{code} {''.join(c if c.isprintable() else ' ' for c in words)}"[:300]


def _describe(error: Exception) -> str:
    match error:
        case ssl.SSLCertVerificationError():
            return f"showed a certificate that isn't trusted: {error.verify_message} (see mail.ca_file)"
        case ssl.SSLError():
            return f"doesn't speak TLS as expected: {error.reason} (see mail.security and mail.port)"
        case smtplib.SMTPAuthenticationError():
            return f"refused the login with code {error.smtp_code} (see mail.username and mail.password)"
        case smtplib.SMTPSenderRefused():
            return f"refused the sender {error.sender}: {_said(error.smtp_code, error.smtp_error)}"
        case smtplib.SMTPResponseException():
            return f"answered {_said(error.smtp_code, error.smtp_error)}"
        case smtplib.SMTPNotSupportedError():
            return f"lacks what the settings ask for: {error} (see mail.security and mail.username)"
        case _ if "timed out" in str(error):
            return "didn't answer in time (see mail.timeout, mail.port and mail.security)"
    return f"can't be reached: {getattr(error, 'strerror', None) or error}"
