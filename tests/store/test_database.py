import datetime as dt
import shutil
import socket
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import inspect, text

from esp_ops.model.errors import EspOpsError, InputError, TryAgainLater
from esp_ops.store import audit, schema
from esp_ops.store.database import Database, Locked, sqlite_url

ACTOR = audit.Actor("someone", dt.datetime(2027, 1, 7, tzinfo=dt.UTC))


@pytest.fixture
def url(database, tmp_path):
    return database.get("database_url") or sqlite_url(tmp_path / "odd ?%20 name.db")


@pytest.fixture
def db(url):
    with closing(Database(url)) as opened:
        yield opened


def execute(db, statement):
    with db.write() as tx:
        tx.execute(text(statement))


def revision(db):
    with db.read() as tx:
        return audit.revision(tx)


def test_the_migrations_make_the_tables_that_the_models_describe(db):
    with db.read() as tx:
        assert compare_metadata(MigrationContext.configure(tx.connection()), schema.metadata()) == []


def test_the_audit_trail_can_only_grow(db):
    with db.write() as tx:
        audit.record(tx, ACTOR, "import")
    for statement in ("UPDATE audit SET who = 'another'", "DELETE FROM audit"):
        with pytest.raises(EspOpsError, match="refused a statement"):
            execute(db, statement)
    with db.read() as tx:
        assert [event.who for event in audit.events(tx)] == ["someone"]


def test_a_dry_run_and_a_failed_write_leave_nothing(db):
    with db.write(commit=False) as tx:
        audit.record(tx, ACTOR, "import", reason="flushed")
    with pytest.raises(KeyError), db.write() as tx:
        audit.record(tx, ACTOR, "import", reason="flushed")
        raise KeyError
    assert revision(db) == 0


def test_writers_take_turns(db):
    def append(_):
        with db.write() as tx:
            audit.record(tx, ACTOR, str(len(audit.events(tx))))

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(append, range(12)))
    with db.read() as tx:
        assert [event.action for event in audit.events(tx)] == [str(n) for n in range(12)]


def test_a_lock_shuts_out_its_own_name_only(db, url):
    with closing(Database(url)) as other:
        with db.lock("job"), other.lock("mailing"), pytest.raises(Locked), other.lock("job"):
            pass
        with other.lock("job"):
            pass


def test_nothing_is_written_once_the_lock_is_lost(postgres):
    with closing(Database(postgres.new_database())) as db, db.lock("job"):
        with db.read() as tx:
            tx.execute(
                text(
                    "SELECT pg_terminate_backend(pid, 5000) FROM pg_locks "
                    "JOIN pg_database d ON database = d.oid "
                    "WHERE locktype = 'advisory' AND datname = current_database()"
                )
            )
        for _ in range(2):
            with pytest.raises(TryAgainLater, match="unreachable"), db.write() as tx:
                audit.record(tx, ACTOR, "book")
        assert revision(db) == 0


def test_a_newer_schema_is_refused(db, url):
    execute(db, "UPDATE alembic_version SET version_num = '9999'")
    with pytest.raises(EspOpsError, match="schema 9999, which is newer"):
        Database(url)


def test_another_programs_tables_are_left_alone(db, url):
    execute(db, "DROP TABLE alembic_version")
    with pytest.raises(InputError, match=r"tables that esp-ops didn't make .*cases"):
        Database(url)


@pytest.fixture
def next_release(tmp_path, monkeypatch):
    def release(*statements):
        folder = shutil.copytree(schema.MIGRATIONS, tmp_path / "migrations")
        (folder / "versions" / "9000_next.py").write_text(
            f"from alembic import op\nrevision, down_revision = '9000', {schema.revisions()[-1]!r}\n"
            f"def upgrade():\n    for statement in {statements!r}: op.execute(statement)\n"
        )
        monkeypatch.setattr(schema, "MIGRATIONS", folder)

    return release


def test_sqlite_is_backed_up_before_a_migration(tmp_path, next_release):
    url, old = sqlite_url(tmp_path / "esp-ops.db"), schema.revisions()[-1]
    with Database(url).write() as tx:
        audit.record(tx, ACTOR, "import")
    assert not (tmp_path / "backups").exists()
    next_release("CREATE TABLE extra (id INTEGER)")
    assert inspect(Database(url).engine).has_table("extra")
    (backup,) = (tmp_path / "backups").iterdir()
    with closing(sqlite3.connect(backup)) as copy:
        assert copy.execute("SELECT version_num, action FROM alembic_version, audit").fetchall() == [
            (old, "import")
        ]


def test_a_migration_that_fails_is_undone(db, url, next_release):
    old = schema.revisions()[-1]
    next_release("CREATE TABLE extra (id INTEGER)", "SELECT * FROM nothing")
    with pytest.raises(EspOpsError):
        Database(url)
    with db.read() as tx:
        assert schema.revision_of(tx.connection()) == old
        assert not inspect(tx.connection()).has_table("extra")


def test_an_error_quotes_no_row(db):
    insert = (
        "INSERT INTO leave (surgeon, date, start, until, covered_by) "
        "VALUES ('Demo Name', '2027-01-01', '00:00', '2027-01-01', '')"
    )
    execute(db, insert)
    with pytest.raises(EspOpsError) as caught:
        execute(db, insert)
    assert "Demo Name" not in str(caught.value)


@pytest.mark.parametrize(
    ("template", "error"),
    [
        ("postgresql://us:s3cret@127.0.0.1:{closed}/name", TryAgainLater),
        ("postgresql://us:s3cret@127.0.0.1:{open}/postgres", InputError),
        ("postgresql://us:p@s3cret@127.0.0.1:{closed}/name", InputError),
        ("postgresql://us:s3cret/name", InputError),
        ("oracle://us:s3cret@127.0.0.1:{closed}/name", InputError),
        ("s3cret", InputError),
    ],
)
def test_an_error_quotes_no_password(postgres, template, error):
    with socket.socket() as closed, pytest.raises(error) as caught:
        closed.bind(("127.0.0.1", 0))
        Database(template.format(closed=closed.getsockname()[1], open=postgres.port))
    assert "s3cret" not in str(caught.value)
