"""Reads the hospital's own database into records. Ours isn't changed."""

from dataclasses import dataclass, field

from esp_ops.exchange.source.database import SourceDatabase, query_setting
from esp_ops.exchange.source.read_back import Holdings
from esp_ops.exchange.tables.parsed import Parsed
from esp_ops.exchange.tables.rows import parse_rows
from esp_ops.model.errors import EspOpsError, InputError, TryAgainLater
from esp_ops.store import written_back
from esp_ops.store.written_back import Told
from esp_ops.workflows.home import Home
from esp_ops.workflows.sync.differences import Destination
from esp_ops.workflows.sync.writing_back import look


@dataclass(frozen=True)
class ReadBack:
    holdings: Holdings
    ledger: dict[str, Told]
    """As it was just before they were read."""


@dataclass
class Pulled:
    tables: dict[str, Parsed] = field(default_factory=dict)
    """By kind of import."""
    skip_bad_rows: bool = False
    warnings: tuple[str, ...] = ()
    """The rows that `apply` skipped, with no patient details."""
    read_back: ReadBack | None = None
    read_back_error: EspOpsError | None = None
    """Why the bookings couldn't be read back. That doesn't keep the day's emergencies from being pulled."""
    booked_there: set[str] = field(default_factory=set)
    """Cases that a query which hides booked ones is sure to lack."""
    by_hand: bool = False
    """Only the person who asked will see its errors, so they may quote a bad cell."""


def fetch(home: Home, *, morning: bool = False) -> Pulled:
    """Run the queries, and read the bookings back. In the morning, no single row may hold up the lists."""
    pulled = _pull(home, morning)
    if home.settings.source.write_back.is_read_back:
        with home.db.read() as tx:
            ledger = written_back.ledger(tx)
        try:
            destination = Destination(home)
            pulled.read_back = ReadBack(
                destination.database.retrying(lambda: look(home, destination)), ledger
            )
        except (InputError, TryAgainLater) as error:
            pulled.read_back_error = error
    return pulled


def _pull(home: Home, morning: bool) -> Pulled:
    source = home.settings.source
    if not source.pulls:
        return Pulled()
    queries = {kind: wanted.query for kind, wanted in source.pulls.items()}
    pulled = Pulled(skip_bad_rows=morning or source.skip_bad_rows)
    for kind, rows in SourceDatabase(home.settings, home.folder).pull(queries).items():
        try:
            pulled.tables[kind] = parse_rows(
                kind,
                rows,
                name=query_setting(kind),
                settings=home.settings,
                today=home.now().date(),
                now=home.now(),
                mapping=source.pulls[kind].columns,
            )
        except InputError as error:
            hint = "\nFor a query, `columns` in the configuration takes the place of --map."
            raise InputError(f"{error}{hint * ('--map' in str(error))}") from None
    return pulled
