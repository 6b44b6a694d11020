"""Builds a message."""

import datetime as dt
import io
from collections.abc import Mapping
from dataclasses import dataclass, field
from email.headerregistry import Address
from email.message import EmailMessage
from email.policy import SMTP
from email.utils import format_datetime

from esp_ops.config.mail import Group, MailSettings


@dataclass(frozen=True)
class Letter:
    """What a message says. Only its PDFs hold patient details."""

    subject: str
    text: str
    html: str = ""
    pdfs: Mapping[str, bytes] = field(default_factory=dict)
    """By file name."""
    urgent: bool = False


def compose(letter: Letter, mail: MailSettings, group: Group, token: str, date: dt.datetime) -> EmailMessage:
    """The same token gives the same Message-ID, by which a mailbox can tell a repeat."""
    name, sender = mail.author
    user, _, domain = sender.partition("@")
    message = EmailMessage(SMTP.clone(cte_type="7bit"))
    message["From"] = Address(name, user, domain)
    message["To"] = ", ".join(dict.fromkeys(group.recipients)) or "undisclosed-recipients:;"
    message["Subject"] = " ".join(f"{mail.subject_prefix} {letter.subject}".split())
    message["Date"] = format_datetime(date)
    message["Message-ID"] = f"<{token}@{domain}>"
    message["Auto-Submitted"] = "auto-generated"
    if letter.urgent:
        message["Importance"] = "high"
    message.set_content(letter.text)
    if letter.html:
        message.add_alternative(letter.html, subtype="html")
    password = group.pdf_password.get_secret_value() or mail.pdf_password.get_secret_value()
    for filename, pdf in letter.pdfs.items():
        content = _encrypted(pdf, password) if password else pdf
        message.add_attachment(content, maintype="application", subtype="pdf", filename=filename)
    return message


def _encrypted(pdf: bytes, password: str) -> bytes:
    from pypdf import PdfWriter

    writer, output = PdfWriter(clone_from=io.BytesIO(pdf)), io.BytesIO()
    writer.encrypt(password, algorithm="AES-256")
    writer.write(output)
    return output.getvalue()
