"""Keeps a PDF from being mailed without its password by a run that wasn't given it."""

from contextlib import suppress
from pathlib import Path

from esp_ops.config.mail import EVERYONE, MailSettings
from esp_ops.store import facts
from esp_ops.store.database import Database, Transaction

_COMMON = "mail.pdf_password"
_NOTE = ".encrypted"


def _setting_of(group: str) -> str:
    return f"mail.groups.{group}.pdf_password"


def _given(mail: MailSettings) -> set[str]:
    secrets = {_setting_of(name): group.pdf_password for name, group in mail.groups.items()}
    return {name for name, secret in (secrets | {_COMMON: mail.pdf_password}).items() if secret}


def note_passwords(db: Database, mail: MailSettings, folder: Path) -> None:
    """Remember which settings hold a password in this run, so that every later run needs them too.

    Their names are also kept in the home's `folder`, where they outlast a lost database.
    """
    noted = _noted(folder)
    if given := _given(mail) | noted:
        if given != noted:
            with suppress(OSError):
                (folder / _NOTE).write_text("\n".join(sorted(given)), encoding="utf-8")
        with db.read() as tx:
            given -= facts.passwords(tx)
    if given:
        with db.write() as tx:
            facts.note_passwords(tx, given)


def _noted(folder: Path) -> set[str]:
    try:
        return set((folder / _NOTE).read_text(encoding="utf-8").splitlines())
    except (OSError, ValueError):
        return set()


def forget_passwords(db: Database, mail: MailSettings, folder: Path) -> list[str]:
    """Stop expecting the passwords that this run lacks. Returns the names of their settings."""
    (folder / _NOTE).unlink(missing_ok=True)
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
