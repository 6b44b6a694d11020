"""Reads the hospital's own database into records. Ours isn't touched."""

from dataclasses import dataclass, field

from esp_ops.exchange.source.database import SourceDatabase, query_setting
from esp_ops.exchange.tables.parsed import Parsed
from esp_ops.exchange.tables.rows import parse_rows
from esp_ops.model.errors import InputError
from esp_ops.workflows.home import Home


@dataclass
class Pulled:
    tables: dict[str, Parsed] = field(default_factory=dict)
    """By kind of import."""
    skip_bad_rows: bool = False
    warnings: tuple[str, ...] = ()
    """The rows that `apply` skipped, with no patient details."""


def fetch(home: Home, *, morning: bool = False) -> Pulled:
    """Talks only to the hospital's database. In the morning, no single row may hold up the lists."""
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
                mapping=source.pulls[kind].columns,
            )
        except InputError as error:
            hint = "\nFor a query, `columns` in the configuration takes the place of --map."
            raise InputError(f"{error}{hint * ('--map' in str(error))}") from None
    return pulled
