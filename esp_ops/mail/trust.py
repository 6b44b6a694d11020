"""What the mail server and the issuer of its tokens have in common: who is trusted, and how they fail."""

import ssl
from collections.abc import Iterable

from esp_ops.config.mail import MailSettings
from esp_ops.model.errors import TryAgainLater

_LONGEST_QUOTE = 500


class ServerTrouble(TryAgainLater):
    """The fault lies with the server or our settings for it, and not with one message or recipient."""


def verifying(mail: MailSettings) -> ssl.SSLContext:
    """Trusts the system's certificate authorities, and the hospital's own."""
    context = ssl.create_default_context()
    if mail.ca_file:
        try:
            context.load_verify_locations(mail.ca_file)
        except OSError as error:
            raise ServerTrouble(f"mail.ca_file {mail.ca_file} can't be read: {error.strerror}") from None
    return context


def quoted(text: bytes | str, secrets: Iterable[str] = ()) -> str:
    """Another program's words on one line, without any secret of ours that it has repeated."""
    words = text.decode(errors="replace") if isinstance(text, bytes) else text
    for secret in filter(None, secrets):
        words = words.replace(secret, "***")
    return " ".join("".join(c if c.isprintable() else " " for c in words).split())[:_LONGEST_QUOTE]


def unreachable(error: BaseException) -> str:
    """Why a connection failed, to follow the name of the server."""
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"showed a certificate that isn't trusted: {error.verify_message} (see mail.ca_file)"
    return f"can't be reached: {getattr(error, 'strerror', None) or error}"
