"""Gets the access token for an OAuth 2 login: from Microsoft's identity platform, or from a command."""

import re
import shlex
import subprocess
import urllib.request
from dataclasses import dataclass
from http.client import HTTPException
from typing import Any
from urllib.error import HTTPError
from urllib.parse import urlencode, urlsplit

from esp_ops.config.mail import MailSettings
from esp_ops.mail.trust import ServerTrouble, quoted, unreachable, verifying

_TOKEN = re.compile(r"[\w.~+/|=-]+", re.ASCII)


def access_token(mail: MailSettings) -> str:
    """A fresh one. It is never stored or printed."""
    return _from_command(mail) if mail.oauth.token_command else _from_authority(mail)


def _from_command(mail: MailSettings) -> str:
    command = shlex.split(mail.oauth.token_command)
    name = f"mail.oauth.token_command ({command[0]})"  # Its arguments may be secret.
    try:
        done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, timeout=mail.timeout)
    except subprocess.TimeoutExpired:
        raise ServerTrouble(f"{name} didn't finish in time (see mail.timeout)") from None
    except OSError as error:
        raise ServerTrouble(f"{name} can't be run: {error.strerror}") from None
    token = done.stdout.decode(errors="replace").strip()
    if done.returncode:
        last_words = quoted(done.stderr.strip().rpartition(b"\n")[2], [token])
        raise ServerTrouble(f"{name} exited with {done.returncode}: {last_words or 'it gave no reason'}")
    if not _TOKEN.fullmatch(token):
        raise ServerTrouble(f"{name} must print an access token, and nothing else")
    return token


def _from_authority(mail: MailSettings) -> str:
    import msal

    oauth, secret = mail.oauth, mail.oauth.client_secret.get_secret_value()
    issuer = f"the token service {oauth.authority}"
    if not secret:
        raise ServerTrouble("mail.oauth.client_secret isn't set for this run")
    try:
        application = msal.ConfidentialClientApplication(
            oauth.client_id,
            client_credential=secret,
            authority=f"{oauth.authority}/{oauth.tenant}",
            instance_discovery=False,  # Or MSAL would ask Microsoft's public cloud about the authority.
            http_client=_Https(mail),
        )
        answer = application.acquire_token_for_client([oauth.scope])
    except (OSError, HTTPException) as error:
        cause = error.args[0] if error.args and isinstance(error.args[0], OSError) else error
        raise ServerTrouble(f"{issuer} {unreachable(cause)}") from None
    except ServerTrouble:
        raise
    except Exception as error:  # MSAL has no common class for an answer that it can't use.
        said = quoted(str(error.__context__ or error), [secret])
        raise ServerTrouble(f"{issuer} gave no token: {said} (see mail.oauth.tenant)") from None
    if not _TOKEN.fullmatch(token := str(answer.get("access_token") or "")):
        said = quoted(str(answer.get("error_description") or answer.get("error") or "no reason"), [secret])
        raise ServerTrouble(f"{issuer} refused a token: {said} (see [mail.oauth])")
    return token


@dataclass(frozen=True)
class _Response:
    status_code: int
    text: str
    headers: dict[str, str]


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    def redirect_request(self, *_: Any) -> None:
        return None


class _Https:
    """MSAL's way to the network. It reaches the authority and nothing else, and trusts whom SMTP trusts."""

    def __init__(self, mail: MailSettings) -> None:
        self._mail = mail
        secure = urllib.request.HTTPSHandler(context=verifying(mail))
        self._opener = urllib.request.build_opener(secure, _NoRedirects)

    def get(self, url: str, **options: Any) -> _Response:
        return self._request(url, None, options)

    def post(self, url: str, data: dict[str, str], **options: Any) -> _Response:
        return self._request(url, urlencode(data).encode(), options)

    def close(self) -> None:
        """No connection is kept."""

    def _request(self, url: str, body: bytes | None, options: dict[str, Any]) -> _Response:
        authority = self._mail.oauth.authority
        if not url.lower().startswith(f"{authority.lower()}/"):
            raise ServerTrouble(
                f"the token service {authority} sends us on to {quoted(urlsplit(url).netloc)}, "
                "which isn't mail.oauth.authority"
            )
        if parameters := options.get("params"):
            url += ("&" if "?" in url else "?") + urlencode(parameters)
        request = urllib.request.Request(url, body, options.get("headers") or {})
        try:
            answer = self._opener.open(request, timeout=self._mail.timeout)
        except HTTPError as refusal:
            answer = refusal
        with answer:
            return _Response(answer.status, answer.read().decode(errors="replace"), dict(answer.headers))
