"""The mail server, and who gets which list."""

import re
import socket
from email.utils import parseaddr
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, SecretStr, field_validator, model_validator
from pydantic_settings import NoDecode

from esp_ops.config.oauth import OAuthSettings
from esp_ops.config.section import Section
from esp_ops.model.report import Audience, ReportKind

EVERYONE = "all"
"""The name of the group that `mail.recipients` form."""

_ADDRESS = re.compile(r"[\w.'+=&#/-]+@[a-z0-9]([a-z0-9.-]*[a-z0-9])?", re.ASCII | re.IGNORECASE)


def split_commas(value: Any) -> Any:
    """Lets a list be given as one text, as it must be in a variable."""
    if isinstance(value, str):
        return [part.strip() for part in re.split("[,;]", value) if part.strip()]
    return value


def _address(text: str) -> str:
    named = re.fullmatch(r"[^<>@\r\n]*<(.*)>", text.strip())
    address = named[1] if named else text.strip()
    if not _ADDRESS.fullmatch(address):
        raise ValueError(f"{text!r} isn't an email address")
    local, _, domain = address.partition("@")
    return f"{local}@{domain.lower()}"


_Listed = BeforeValidator(split_commas)
_Addresses = Annotated[list[Annotated[str, AfterValidator(_address)]], NoDecode, _Listed]


class Group(Section):
    """People who get the same copy of each report."""

    recipients: _Addresses
    role: Literal["coordinator", "staff", "booking"] = "staff"
    specialty: str = ""
    room: str = ""
    ward: str = ""
    surgeon: str = ""
    reports: Annotated[list[ReportKind], NoDecode, _Listed] = Field(default=["week", "day"])
    pdf_password: SecretStr = SecretStr("")

    @model_validator(mode="before")
    @classmethod
    def _office_gets_weeks(cls, given: Any) -> Any:
        """The booking office gets morning reports only if it asks for them."""
        is_office = isinstance(given, dict) and given.get("role") == "booking"
        return {"reports": ["week"], **given} if is_office else given

    @property
    def audience(self) -> Audience:
        return Audience(**self.model_dump(include={"role", "specialty", "room", "ward", "surgeon"}))


class MailSettings(Section):
    """With no host, messages are written as .eml files under mail/ in the home."""

    host: str = Field(default="", examples=["smtp.example.org"])
    """The SMTP server."""
    port: int | None = Field(default=None, ge=1, le=65535, examples=[587])
    """587 for starttls, 465 for tls and 25 for none, if it isn't set."""
    security: Literal["starttls", "tls", "none"] = "starttls"
    """starttls, tls or none. The server's certificate is always verified."""
    ca_file: str = Field(default="", examples=["/etc/ssl/hospital-ca.pem"])
    """A private certificate authority to trust, beside the system's."""
    username: str = Field(default="", examples=["esp-ops"])
    """The login, if the server needs one. With OAuth it is the mailbox, and the sender if it isn't set."""
    password: SecretStr = SecretStr("")
    """Better kept in the file secrets/mail.password in the home, or in ESP_OPS_MAIL__PASSWORD."""
    timeout: float = Field(default=30, gt=0, le=600)
    """Seconds to wait for each answer from the server."""
    sender: str = Field(default="", examples=["Theatre planning <theatres@example.org>"])
    """esp-ops at this host's name, if it isn't set."""
    recipients: _Addresses = Field(default=[], examples=[["coordinator@example.org"]])
    """They get every report in full."""
    administrators: _Addresses = Field(default=[], examples=[["it@example.org"]])
    """They hear of failed and missed jobs, and get no patient details."""
    groups: dict[str, Group] = Field(
        default={}, examples=[{"ward-a": {"recipients": ["ward-a@example.org"], "ward": "Ward A"}}]
    )
    """Further recipients, with a copy narrowed by specialty, room, ward or surgeon. A group may also set
    role (staff, coordinator or booking), reports (week, day) and its own pdf_password."""
    allowed_domains: Annotated[list[str], NoDecode, _Listed] = Field(
        default=[], examples=[["example.org", "*.example.org"]]
    )
    """If any are set, a recipient elsewhere is an error."""
    subject_prefix: str = Field(default="", examples=["[Theatres]"])
    """Put before each subject."""
    pdf_password: SecretStr = SecretStr("")
    """Encrypts attached PDFs with AES-256. Better kept in the file secrets/mail.pdf_password."""
    require_encryption: bool = False
    """Mail no PDF without a password. Even when this is off, a password that one run had is needed by all."""
    oauth: OAuthSettings = OAuthSettings()

    @property
    def logs_in(self) -> bool:
        return bool(self.username) or self.oauth.is_set

    @property
    def coordinators(self) -> list[str]:
        """Those who get every report in full, and the groups that have the coordinator's role."""
        groups = (group for group in self.groups.values() if group.role == "coordinator")
        return [*self.recipients, *(address for group in groups for address in group.recipients)]

    @property
    def booking_offices(self) -> list[Audience]:
        """The groups that are sent whom to tell what. The coordinator gets the patients that none covers."""
        offices = (g for g in self.groups.values() if g.role == "booking" and "week" in g.reports)
        return [group.audience for group in offices if group.recipients or not self.host]

    @property
    def server(self) -> tuple[str, int]:
        return self.host, self.port or {"starttls": 587, "tls": 465, "none": 25}[self.security]

    @property
    def author(self) -> tuple[str, str]:
        """The sender's name and address."""
        if not self.sender:
            return "", f"esp-ops@{socket.gethostname()}"
        return parseaddr(self.sender)[0], _address(self.sender)

    def groups_for(self, kind: ReportKind) -> dict[str, Group]:
        """Every copy of a report, the full one first."""
        full = Group(recipients=self.recipients, role="coordinator")
        return {EVERYONE: full} | {name: g for name, g in self.groups.items() if kind in g.reports}

    @field_validator("security", "host", mode="before")
    @classmethod
    def _any_case(cls, value: Any) -> Any:
        return value.strip().lower() if isinstance(value, str) else value

    @field_validator("sender")
    @classmethod
    def _an_address(cls, sender: str) -> str:
        if sender:
            _address(sender)
        return sender

    @field_validator("ca_file")
    @classmethod
    def _absolute(cls, path: str) -> str:
        if path and not Path(path).is_absolute():
            raise ValueError("give the whole path, from /")
        return path

    @field_validator("groups")
    @classmethod
    def _plain_names(cls, groups: dict[str, Group]) -> dict[str, Group]:
        for name in groups:
            if name == EVERYONE or not re.fullmatch(r"[a-z0-9][a-z0-9_-]{0,59}", name):
                raise ValueError(f"name {name!r} with a-z, 0-9, - and _ only, and not {EVERYONE!r}")
        return groups

    @model_validator(mode="after")
    def _recipients_are_allowed(self) -> Self:
        allowed = [domain.strip().lstrip("@").lower() for domain in self.allowed_domains]
        grouped = [address for group in self.groups.values() for address in group.recipients]
        outside = [
            address
            for address in dict.fromkeys([*self.recipients, *self.administrators, *grouped])
            if allowed and not any(fnmatchcase(address.partition("@")[2], domain) for domain in allowed)
        ]
        if outside:
            raise ValueError(f"{', '.join(outside)} is outside the allowed domains ({', '.join(allowed)})")
        return self

    @model_validator(mode="after")
    def _login_is_safe(self) -> Self:
        if self.logs_in and self.security == "none" and self.host not in ("localhost", "127.0.0.1", "::1"):
            raise ValueError("a login needs security starttls or tls, or its secret would travel in clear")
        if not (self.username + self.password.get_secret_value()).isascii():
            raise ValueError("the username and password must be ASCII")
        return self
