"""How the token for an OAuth 2 login to the mail server is obtained."""

import re
import shlex
from typing import Self

from pydantic import Field, SecretStr, field_validator, model_validator

from esp_ops.config.section import Section


class OAuthSettings(Section):
    """A login with a token in place of a password. Set tenant and client_id, or else token_command."""

    tenant: str = Field(default="", pattern=r"^[\w.-]*$", examples=["example.onmicrosoft.com"])
    """For Microsoft 365: the directory (tenant) id, or its domain."""
    client_id: str = Field(default="", examples=["00000000-0000-0000-0000-000000000000"])
    """The application (client) id."""
    client_secret: SecretStr = SecretStr("")
    """Better kept in the file secrets/mail.oauth.client_secret."""
    authority: str = "https://login.microsoftonline.com"
    """Who issues the tokens. Only a national cloud needs another."""
    scope: str = Field(default="https://outlook.office365.com/.default", min_length=1)
    """What the token is for. Only a national cloud needs another."""
    token_command: str = Field(default="", examples=["/usr/local/bin/mail-token theatres@example.org"])
    """For any provider: a program that prints an access token. It is run without a shell."""

    @property
    def is_set(self) -> bool:
        return bool(self.client_id or self.token_command)

    @field_validator("authority")
    @classmethod
    def _only_a_host(cls, url: str) -> str:
        if not re.fullmatch(r"https://[\w.:\[\]-]+/?", url):
            raise ValueError("give https:// and a host, with no path; the tenant has a setting of its own")
        return url.rstrip("/")

    @field_validator("token_command")
    @classmethod
    def _well_quoted(cls, command: str) -> str:
        return command if shlex.split(command) else ""

    @model_validator(mode="after")
    def _one_whole_way(self) -> Self:
        # A missing secret is no error here: it may be a credential that only the service is given.
        if self.token_command and (self.tenant or self.client_id):
            raise ValueError("set token_command, or tenant and client_id, but not both")
        if bool(self.tenant) != bool(self.client_id):
            raise ValueError("tenant and client_id are needed together")
        return self
