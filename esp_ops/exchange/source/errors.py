"""Tells from a database's error code whether the fault may pass, and whether its message is safe to show.

A server words its messages in its own language, and many of them quote a row, and so a patient. Those
listed here as quotable name only tables, columns and constraints. Any other is given by its code.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from sqlalchemy import exc

from esp_ops.model.errors import EspOpsError, InputError, TryAgainLater


class LoginRefused(InputError):
    """The server turned the account down. Offering the same password again could lock it."""


@dataclass(frozen=True)
class _Codes:
    """One kind of server's codes, separated by spaces. A code that ends in * stands for its class."""

    login: str
    """A wrong or expired password, or an account that is locked or may not come in."""
    passing: str
    """Deadlocks, time-outs, restarts, full disks and lost connections."""
    quotable: str
    syntax: str = ""
    """Quotable too, unless the driver has written our values into the statement."""
    duplicate: str = ""
    misconfigured: str = ""
    """Failures to connect that waiting won't mend, though no password was refused."""


_POSTGRESQL = _Codes(
    login="28*",
    passing="08* 40* 53* 55P03 57* 58*",
    quotable="0A* 25* 3D* 3F* 42* 23502 23503 23505 23514 23P01",
)
_MARIADB = _Codes(
    login="1044 1045 1129 1130 1251 1698 1820 1862 3118 3955 4150 4151",
    passing="1020 1021 1040 1047 1053 1114 1158 1159 1160 1161 1203 1205 1213 1226 1317 1412 1927 1969 "
    "2002 2003 2006 2013 2055 3024",
    quotable="1046 1048 1049 1052 1054 1142 1143 1146 1264 1265 1267 1288 1290 1305 1318 1356 1364 1370 "
    "1406 1449 1451 1452 1792 3819 4025",
    syntax="1064",
    duplicate="1062 1586",
    misconfigured="1049 2059 2061 3159",
)
_SQL_SERVER = _Codes(
    login="18452 18456 18470 18486 18487 18488 28000",
    passing="701 921 922 927 942 952 1105 1204 1205 1222 3960 6005 8645 9002 10928 10929 40197 40501 40613 "
    "20003 20004 20006 20009 20017 20047 08* HYT* 40001",
    quotable="201 207 208 209 229 230 334 515 547 916 2812 3609 3906 4104 8144 8152",
    syntax="102 156",
    duplicate="2601 2627",
    misconfigured="IM* 01000",
)
_ORACLE = _Codes(
    login="ORA-01005 ORA-01017 ORA-01045 ORA-28000 ORA-28001",
    passing="ORA-00018 ORA-00020 ORA-00051 ORA-00054 ORA-00060 ORA-00257 ORA-01013 ORA-01033 ORA-01034 "
    "ORA-01089 ORA-01466 ORA-01555 ORA-01653 ORA-03113 ORA-03114 ORA-03135 ORA-04021 ORA-04031 ORA-04068 "
    "ORA-08177 ORA-30006 DPY-1001 DPY-4011 DPY-4024 DPI-1067 DPI-1080",
    quotable="ORA-009* ORA-01031 ORA-01400 ORA-01407 ORA-01456 ORA-01745 ORA-02290 ORA-02291 ORA-02292 "
    "ORA-06550 ORA-12899 DPY-3022",
    duplicate="ORA-00001",
    misconfigured="DPY-3001 DPY-3010 DPY-3015 DPY-4000 DPY-4001 DPY-4027",
)
_SQLITE = _Codes(login="", passing="SQLITE_BUSY* SQLITE_LOCKED* SQLITE_IOERR* SQLITE_FULL", quotable="*")
_UNKNOWN = _Codes(login="28*", passing="08* 40*", quotable="")

_OWN_WORDS = {
    "SQLITE_INTERRUPT": ("it took longer than source.timeout", True),
    "22021": (
        "some text there isn't UTF-8. Name its encoding at the end of source.url, "
        "as in ?client_encoding=win1252",
        False,
    ),
}
# libpq passes on no code for a failure to connect, only whether a password was asked for.
_REFUSED_IN_WORDS = re.compile("authentication failed|no password supplied|pg_hba.conf")
_BUSY_IN_WORDS = re.compile("too many|connection slots|timeout|timed out|closed the connection|not currently")


@dataclass(frozen=True)
class _Fault:
    server: _Codes
    codes: list[str]
    """The most exact first."""
    message: str

    def is_in(self, listed: str) -> bool:
        return any(
            code.startswith(entry[:-1]) if entry.endswith("*") else code == entry
            for code in self.codes
            for entry in listed.split()
        )


@contextmanager
def explained(what: str) -> Iterator[None]:
    """Turn a database's error into TryAgainLater if it may pass, and into InputError if it won't."""
    try:
        yield
    except exc.StatementError as error:
        cause, passing = _diagnose(error)
        raise (TryAgainLater if passing else InputError)(f"{what} failed: {cause}") from None


def failure_to_connect(original: Any, password: str | None) -> EspOpsError:
    """The error to raise in place of the driver's."""
    fault = _decode(original)
    cause = fault.message.replace(password, "***") if password else fault.message
    if fault.server is _POSTGRESQL and "does not exist" in cause:  # It may be there again after a reload.
        return InputError(f"the hospital's database refused the login: {cause}")
    if fault.is_in(fault.server.login) or (not fault.codes and _refused_without_a_code(original)):
        return LoginRefused(f"the hospital's database refused the login: {cause}")
    if fault.is_in(fault.server.misconfigured) and not fault.is_in(fault.server.passing):
        return InputError(f"the hospital's database can't be opened as its url says: {cause}")
    return TryAgainLater(f"the hospital's database can't be reached: {cause}")


def _refused_without_a_code(original: Any) -> bool:
    if _REFUSED_IN_WORDS.search(str(original)):
        return True
    attempt = getattr(original, "pgconn", None)
    asked = attempt is not None and (attempt.used_password or attempt.needs_password)
    return asked and not _BUSY_IN_WORDS.search(str(original))


def _diagnose(error: exc.StatementError) -> tuple[str, bool]:
    """The cause in words, and whether it may pass."""
    fault, name = _decode(error.orig), type(error.orig).__name__
    server, code = fault.server, fault.codes[0] if fault.codes else ""
    if code in _OWN_WORDS:
        return _OWN_WORDS[code]
    if fault.is_in(server.passing):
        return fault.message, True
    if getattr(error, "connection_invalidated", False):
        return "the connection was lost", True
    if fault.is_in(server.quotable) or (fault.is_in(server.syntax) and not error.params):
        return fault.message, False
    if not code:
        return name, isinstance(error, exc.OperationalError)
    if server in (_POSTGRESQL, _UNKNOWN):
        return f"{name} (SQLSTATE {code})", False
    if fault.is_in(server.duplicate):
        return f"it would repeat a value that must be unique (error {code})", False
    if fault.is_in(server.syntax):
        return f"its syntax is wrong (error {code})", False
    return f"error {code}, whose message is withheld because it may quote a patient", False


def _decode(original: Any) -> _Fault:
    """Each driver has its own place for the code."""
    driver, details = type(original).__module__.partition(".")[0], original.args
    if len(details) == 1 and isinstance(details[0], tuple):  # So pymssql reports a failure to connect.
        details = details[0]
    match driver, details:
        case "sqlite3", _:  # One of its messages quotes a value.
            code = getattr(original, "sqlite_errorname", "SQLITE_ERROR")
            return _Fault(_SQLITE, [code], _first_line(original).partition(" with text ")[0])
        case "pymysql" | "MySQLdb", (int(number), message):
            return _Fault(_MARIADB, [str(number)] if number else [], f"{_first_line(message)} ({number})")
        case "pymssql", (int(number), bytes(message)):
            return _Fault(_SQL_SERVER, [str(number)], f"{_from_db_lib(message)} ({number})")
        case "pyodbc", (str(state), str(message)):
            # The first of its reports ends as in "(208) (SQLExecDirectW)". Those after it may hold values.
            first = re.match(r"(.*?\((\d+)\)) \(SQL\w+\)", message, re.S)
            codes = [first[2], state] if first else [state]
            return _Fault(_SQL_SERVER, codes, _first_line(first[1] if first else message))
        case "oracledb" | "cx_Oracle", _:
            # A code of the driver's may stand above the server's. The lines after those may hold values.
            lines = str(original).strip().splitlines()
            lines = lines[: 2 if str(original).startswith(("DPY", "DPI")) else 1]
            codes = re.findall(r"^(?:ORA|DPY|DPI)-\d+", "\n".join(lines), re.M)
            return _Fault(_ORACLE, codes, " ".join(line for line in lines if not line.startswith("Help:")))
    sqlstate = getattr(original, "sqlstate", None) or getattr(original, "pgcode", None)
    server = _POSTGRESQL if driver.startswith("psycopg") else _UNKNOWN
    return _Fault(server, [sqlstate] if sqlstate else [], _first_line(original))


def _from_db_lib(message: bytes) -> str:
    """The server's own words, or else the library's first."""
    parts = re.split(r"DB-Lib error message \d+, severity \d+:", message.decode(errors="replace"))
    return _first_line(next(filter(str.strip, parts), ""))


def _first_line(message: object) -> str:
    return str(message).strip().partition("\n")[0]
