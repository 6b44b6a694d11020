"""A real SMTP server on loopback, which keeps what it is sent and can be told to misbehave."""

import asyncio
import base64
import email
import email.policy
import io
import socket
import ssl
import threading
from dataclasses import dataclass

import trustme
from aiosmtpd.smtp import SMTP, AuthResult
from pypdf import PdfReader


@dataclass
class Received:
    sender: str
    recipients: list[str]
    message: email.message.EmailMessage

    @property
    def pdfs(self):
        """The attachments, by file name."""
        return {part.get_filename(): part.get_content() for part in self.message.iter_attachments()}

    def pdf_text(self, password=None):
        readers = [PdfReader(io.BytesIO(pdf), password=password) for pdf in self.pdfs.values()]
        return "\n".join(page.extract_text() for reader in readers for page in reader.pages)


class Smtp:
    """`with Smtp() as smtp: home = make_home(smtp.settings("nurse@example.org"))`, then `smtp.received`."""

    def __init__(self, security="none", *, certified_as="127.0.0.1", login=None, bearer=None):
        """`login` is a name and a password; `bearer` is a mailbox and its OAuth token."""
        self.received = []
        self.refuse = {}
        """Replies to RCPT by address, such as "550 No such user"."""
        self.data_reply = "250 OK"
        self.delay = 0
        """Seconds for which it dawdles over MAIL FROM."""
        self.down = False
        """While this is set, it hangs up on every caller."""
        self.largest = None
        """The most bytes in a message. One that is announced as larger is refused at MAIL FROM."""
        self.chokes_on = None
        """It hangs up on a message that holds these bytes."""
        self.bearer = bearer
        self._security, self._login, self._tls = security, login, None
        if security != "none":
            self.authority = trustme.CA()
            self._tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
            self.authority.issue_cert(certified_as).configure_cert(self._tls)
        self._socket = socket.create_server(("127.0.0.1", 0))
        self.port = self._socket.getsockname()[1]

    def settings(self, *recipients):
        return {
            "mail.host": "127.0.0.1",
            "mail.port": self.port,
            "mail.security": self._security,
            "mail.sender": "theatres@example.org",
            "mail.recipients": list(recipients),
        }

    def pdf_names(self, address):
        """What the address was mailed, in order, as "week-2027-01-11-v1"."""
        return ["-".join(name.split("-")[:5]) for received in self.to(address) for name in received.pdfs]

    def to(self, address):
        return [received for received in self.received if address in received.recipients]

    def __enter__(self):
        ready = threading.Event()
        self._thread = threading.Thread(target=asyncio.run, args=(self._serve(ready),), daemon=True)
        self._thread.start()
        ready.wait()
        return self

    def __exit__(self, *_):
        self._loop.call_soon_threadsafe(self._stop.set)
        self._thread.join()

    async def _serve(self, ready):
        self._loop, self._stop = asyncio.get_running_loop(), asyncio.Event()
        tls = self._tls if self._security == "tls" else None
        server = await self._loop.create_server(self._session, sock=self._socket, ssl=tls)
        ready.set()
        await self._stop.wait()
        server.close()

    def _session(self):
        if self.down:
            return _HangUp()
        session = _Session(
            self,
            data_size_limit=self.largest,
            hostname="localhost",
            tls_context=self._tls if self._security == "starttls" else None,
            authenticator=self._authenticate,
            auth_require_tls=self._security != "tls",
            auth_exclude_mechanism=[] if self.bearer else ["XOAUTH2"],
        )
        session.command_size_limits["AUTH"] = session.line_length_limit
        return session

    async def auth_XOAUTH2(self, server, arguments):
        if base64.b64decode(arguments[1]).decode() == "user={}\1auth=Bearer {}\1\1".format(*self.bearer):
            return AuthResult(success=True)
        await server.challenge_auth('{"status":"401","scope":"mail"}')
        return AuthResult(success=False, handled=False, message="535 5.7.3 This mailbox may not use SMTP")

    def _authenticate(self, server, session, envelope, mechanism, data):
        return AuthResult(success=(data.login.decode(), data.password.decode()) == self._login, handled=False)

    async def handle_MAIL(self, server, session, envelope, address, options):
        await asyncio.sleep(self.delay)
        if (self._login or self.bearer) and not session.authenticated:
            return "530 Authentication required"
        envelope.mail_from = address
        return "250 OK"

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address in self.refuse:
            return self.refuse[address]
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        if self.chokes_on and self.chokes_on in envelope.content:
            server.transport.abort()
        elif self.data_reply.startswith("250"):
            message = email.message_from_bytes(envelope.content, policy=email.policy.default)
            self.received.append(Received(envelope.mail_from, list(envelope.rcpt_tos), message))
        return self.data_reply


class _Session(SMTP):
    line_length_limit = 12288  # RFC 4954's, since a token is long.


class _HangUp(asyncio.Protocol):
    def connection_made(self, transport):
        transport.close()
