"""One conversation with the mail server: verified TLS or none at all, and a timeout on every step."""

import base64
import re
import smtplib
import ssl
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from email.message import EmailMessage
from typing import NamedTuple

from esp_ops.config.mail import MailSettings
from esp_ops.mail.tokens import access_token
from esp_ops.mail.trust import ServerTrouble, quoted, unreachable, verifying
from esp_ops.store.outbox import DeliveryStatus

_LOGIN_NEEDED, _NO_SPACE, _TOO_MUCH = 530, 452, 552
_TOO_LARGE = re.compile(r"\b[45]\.(3\.4|2\.3)\b|too (large|big)|\bsize\b", re.IGNORECASE)
_TOO_MANY = re.compile(r"\b5\.5\.3\b|too many", re.IGNORECASE)


class Reply(NamedTuple):
    status: DeliveryStatus
    text: str = ""


class Server:
    """Connects when it is first needed. If that fails it stays failed, so we wait for one timeout only.

    What goes wrong with one message holds up no other: if the connection is lost, the next gets a new one.
    """

    def __init__(self, settings: MailSettings) -> None:
        self._settings = settings
        self._smtp: smtplib.SMTP | None = None
        self._trouble: ServerTrouble | None = None
        self._secrets = [settings.password.get_secret_value()]

    def connect(self) -> smtplib.SMTP:
        with self._explained():
            if self._smtp is None or self._smtp.sock is None:
                token = access_token(self._settings) if self._settings.oauth.is_set else ""
                self._smtp = self._open()
                if self._settings.security == "starttls":
                    self._smtp.starttls(context=verifying(self._settings))
                if token:
                    self._log_in_with(self._smtp, token)
                elif self._settings.username:
                    self._smtp.login(self._settings.username, self._settings.password.get_secret_value())
            return self._smtp

    def send(self, message: EmailMessage, recipients: Sequence[str]) -> dict[str, Reply]:
        """What the server said for each recipient."""
        smtp, content = self.connect(), message.as_bytes()
        refusals: dict[str, tuple[int, bytes]] = {}
        with self._explained():
            try:
                refusals, rest = smtp.sendmail(self._settings.author[1], recipients, content), Reply("sent")
            except smtplib.SMTPRecipientsRefused as error:
                refusals, rest = error.recipients, Reply("deferred", "the server hung up")
            except smtplib.SMTPSenderRefused as error:
                # The message's size is announced with its sender, and so is refused with it.
                rest = _refusal(error.smtp_code, error.smtp_error)
                if error.smtp_code not in (_NO_SPACE, _TOO_MUCH) and not _TOO_LARGE.search(rest.text):
                    raise
            except smtplib.SMTPDataError as error:
                rest = _refusal(error.smtp_code, error.smtp_error)
            except smtplib.SMTPServerDisconnected as error:
                how = "didn't answer in time" if "timed out" in str(error) else "hung up"
                rest = Reply("deferred", f"the server {how} during a message of {len(content) // 1000} kB")
        return {
            address: _recipient_refusal(*refusals[address]) if address in refusals else rest
            for address in recipients
        }

    def close(self) -> None:
        if self._smtp:
            if not self._trouble:
                with suppress(OSError):
                    self._smtp.quit()
            self._smtp.close()

    def _open(self) -> smtplib.SMTP:
        (host, port), timeout = self._settings.server, self._settings.timeout
        if self._settings.security == "tls":
            return smtplib.SMTP_SSL(host, port, timeout=timeout, context=verifying(self._settings))
        return smtplib.SMTP(host, port, timeout=timeout)

    def _log_in_with(self, smtp: smtplib.SMTP, token: str) -> None:
        """XOAUTH2. A server may explain a refusal in a challenge, which must be answered with nothing."""
        smtp.ehlo_or_helo_if_needed()
        if "XOAUTH2" not in smtp.esmtp_features.get("auth", "").upper().split():
            raise smtplib.SMTPNotSupportedError("it offers no XOAUTH2 login.")
        mailbox = self._settings.username or self._settings.author[1]
        offer = base64.b64encode(f"user={mailbox}\x01auth=Bearer {token}\x01\x01".encode()).decode()
        self._secrets += [token, offer]
        code, text = smtp.docmd("AUTH", f"XOAUTH2 {offer}")
        if code == 334:
            explanation = text
            with suppress(ValueError):
                explanation = base64.b64decode(text, validate=True)
            code, text = smtp.docmd("")
            text += b" " + explanation
        if code != 235:
            raise smtplib.SMTPAuthenticationError(code, text)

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
                self._trouble = ServerTrouble(f"the mail server {host}:{port} {self._describe(error)}")
        raise self._trouble

    def _describe(self, error: Exception) -> str:
        login = "[mail.oauth]" if self._settings.oauth.is_set else "mail.password"
        if isinstance(error, smtplib.SMTPResponseException):
            said = f"{error.smtp_code} {quoted(error.smtp_error, self._secrets)}"
            if isinstance(error, smtplib.SMTPAuthenticationError):
                return f"refused the login: {said} (see mail.username and {login})"
            if isinstance(error, smtplib.SMTPSenderRefused):
                return f"refused the sender {error.sender}: {said}"
            return f"answered {said}"
        if isinstance(error, ssl.SSLError) and not isinstance(error, ssl.SSLCertVerificationError):
            return f"doesn't speak TLS as expected: {error.reason} (see mail.security and mail.port)"
        if isinstance(error, smtplib.SMTPNotSupportedError) or type(error) is smtplib.SMTPException:
            return f"lacks what the settings ask for: {error} (see mail.security, mail.username and {login})"
        if "timed out" in str(error):
            return "didn't answer in time (see mail.timeout, mail.port and mail.security)"
        return unreachable(error)


def _refusal(code: int, text: bytes | str) -> Reply:
    final = code >= 500 and code != _LOGIN_NEEDED
    return Reply("refused" if final else "deferred", f"{code} {quoted(text)}")


def _recipient_refusal(code: int, text: bytes) -> Reply:
    """Those beyond a server's limit on recipients can go in a later message (RFC 5321, 4.5.3.1.10)."""
    reply = _refusal(code, text)
    return reply._replace(status="deferred") if code == _TOO_MUCH and _TOO_MANY.search(reply.text) else reply
