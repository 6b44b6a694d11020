"""Keeps a PDF from being mailed without its password by a run that wasn't given it."""

from esp_ops.config.mail import EVERYONE, MailSettings
from esp_ops.store import facts
from esp_ops.store.database import Database, Transaction

_COMMON = "mail.pdf_password"


def _setting_of(group: str) -> str:
    return f"mail.groups.{group}.pdf_password"


def _given(mail: MailSettings) -> set[str]:
    secrets = {_setting_of(name): group.pdf_password for name, group in mail.groups.items()}
    return {name for name, secret in (secrets | {_COMMON: mail.pdf_password}).items() if secret}


def note_passwords(db: Database, mail: MailSettings) -> None:
    """Remember which settings hold a password in this run, so that every later run needs them too."""
    if given := _given(mail):
        with db.read() as tx:
            given -= facts.passwords(tx)
    if given:
        with db.write() as tx:
            facts.note_passwords(tx, given)


def forget_passwords(db: Database, mail: MailSettings) -> list[str]:
    """Stop expecting the passwords that this run lacks. Returns the names of their settings."""
    with db.write() as tx:
        gone = sorted(facts.passwords(tx) - _given(mail))
        facts.forget_passwords(tx, gone)
    return gone


def missing_passwords(tx: Transaction, mail: MailSettings) -> dict[str, str]:
    """The groups to which this run must mail no PDF, each with the reason."""
    given, known, reasons = _given(mail), facts.passwords(tx), {}
    for group in (EVERYONE, *mail.groups):
        own = _setting_of(group)
        needed = own if own in known | given else _COMMON
        if needed in given:
            continue
        if needed in known:
            reasons[group] = (
                f"{needed} was set for an earlier run but not for this one, and no PDF is mailed without it. "
                "If it was removed on purpose, run `esp-ops send-mail --forget-passwords`"
            )
        elif mail.require_encryption:
            reasons[group] = f"mail.require_encryption is on, but {needed} isn't set for this run"
    return reasons
