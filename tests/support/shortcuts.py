"""Work that a real process does once, and that the tests would else repeat for every home and command.

Each result still comes from the product's own code. It is only remembered.
"""

import gc
import sys
from functools import cache, wraps

import typer.main
from sqlalchemy import text

from esp_ops.store import database, schema

_EVERYTHING = text("SELECT sql FROM sqlite_master WHERE sql IS NOT NULL ORDER BY rowid")


@cache
def take():
    """Those that suit any process."""
    typer.main.get_command = cache(typer.main.get_command)
    database.create_engine = _sharing_compiled_statements(database.create_engine)
    gc.set_threshold(20_000, 20, 20)


def take_after_collecting():
    """Those for pytest's own process. The processes that a test starts still migrate for themselves."""
    schema._run_migrations = _migrating_once(schema._run_migrations)
    if fitting := sys.modules.get("esp_ops.planning.paper.surrogate_fit"):
        fitting.sampled_blocks = cache(fitting.sampled_blocks)
    gc.freeze()  # The libraries stay to the end, so the collector needn't keep looking through them.


class _CompiledStatements(dict):
    """SQLAlchemy's keys begin with an engine's own dialect object. Here its class stands in for it."""

    def get(self, key, default=None):
        return super().get((type(key[0]), *key[1:]), default)

    def __setitem__(self, key, compiled):
        super().__setitem__((type(key[0]), *key[1:]), compiled)


def _sharing_compiled_statements(create_engine):
    compiled = _CompiledStatements()

    @wraps(create_engine)
    def create(*arguments, **options):
        engine = create_engine(*arguments, **options)
        engine.update_execution_options(compiled_cache=compiled)
        return engine

    return create


def _migrating_once(migrate):
    """An empty SQLite database gets the schema that the migrations gave the first. Others are migrated."""
    scripts = {}

    @wraps(migrate)
    def migrate_or_copy(connection):
        if connection.dialect.name != "sqlite" or connection.scalar(_EVERYTHING):
            migrate(connection)
        elif schema.MIGRATIONS in scripts:
            for statement in scripts[schema.MIGRATIONS]:
                connection.exec_driver_sql(statement)
        else:
            migrate(connection)
            dump = connection.connection.driver_connection.iterdump()
            rows = [line for line in dump if line.startswith("INSERT")]
            scripts[schema.MIGRATIONS] = [*connection.scalars(_EVERYTHING), *rows]

    return migrate_or_copy
