import datetime as dt

import pytest
from sqlalchemy import select, text

from esp_ops.model.errors import EspOpsError, InputError, TryAgainLater
from esp_ops.store import audit, schema, snapshots
from esp_ops.workflows.home import Home
from esp_ops.workflows.publishing import publish
from esp_ops.workflows.service.backup import back_up, restore
from esp_ops.workflows.service.status import status
from esp_ops.workflows.weekly import run_week
from tests.support.smtp import Smtp
from tests.support.theatre import CASES, FIRST_FIT, Theatre, mailing, stocked


def content(home):
    """Every row but those that a backup and a restore themselves write."""
    tables = [t for t in schema.metadata().sorted_tables if t.name not in ("runs", "audit", "outbox")]
    with home.db.read() as tx:
        return {t.name: tx.execute(select(t).order_by(*t.primary_key)).all() for t in tables}


@pytest.fixture
def home(make_home, database):
    home = stocked(make_home(FIRST_FIT | database))
    Theatre(home).book("C1", "2027-01-11T08:00")
    return home


@pytest.fixture
def small_home(make_home):
    return stocked(make_home())


def test_a_restore_brings_back_every_row_and_can_be_undone(home):
    backup, saved = back_up(home), content(home)
    assert backup.stat().st_mode & 0o777 == 0o600
    Theatre(home).book("C2", "2027-01-11T09:00")
    changed = content(home)

    kept = restore(home, backup)
    assert content(home) == saved != changed
    assert status(home).exit_code == 0
    Theatre(home).book("C3", "2027-01-11T09:00")
    with home.db.read() as tx:
        assert [event.action for event in audit.events(tx, last=3)] == ["book", "restore", "book"]
    with pytest.raises(EspOpsError), home.db.write() as tx:
        tx.execute(text("DELETE FROM audit"))

    restore(home, kept)
    assert content(home) == changed


def test_a_hospital_moves_to_postgresql_and_old_mail_stays_unsent(make_home, postgres):
    with Smtp() as smtp:
        old, smtp.down = stocked(make_home(mailing(smtp))), True
        with pytest.raises(TryAgainLater, match="mail is still queued"):
            run_week(old)
        new, smtp.down = make_home(mailing(smtp) | {"database_url": postgres.new_database()}), False
        restore(new, back_up(old))
        assert content(new) == content(old) and Theatre(new).booked_once() == CASES
        publish(new)
        assert not smtp.received


SAMPLES = {
    str: "Zoë's",
    int: 7,
    float: 0.1,
    bool: True,
    bytes: b"\0\xff",
    object: {"a": [1, None]},  # JSON.
    dt.date: dt.date(2027, 1, 11),
    dt.time: dt.time(8, 30),
    dt.datetime: dt.datetime(2027, 7, 5, 8, 0, 0, 1, dt.UTC),
}


def test_every_column_of_every_table_comes_back_from_either_database(make_home, postgres, tmp_path):
    def everything(db):
        with db.read() as tx:
            return {table.name: tx.execute(select(table)).all() for table in tables}

    tables, first = schema.metadata().sorted_tables, make_home().db
    with first.write() as tx:
        tx.execute(text("DELETE FROM facts"))
        for table in tables:
            kinds = {column.name: getattr(column.type, "impl", column.type) for column in table.c}
            tx.execute(table.insert(), {name: SAMPLES[kind.python_type] for name, kind in kinds.items()})
    source = first
    for chosen in ({"database_url": postgres.new_database()}, {}):
        snapshots.save(source, tmp_path / "backup.db")
        source = make_home(chosen).db
        with snapshots.opened(tmp_path / "backup.db", tmp_path) as backup, source.write() as tx:
            snapshots.load(tx, backup)
        assert everything(source) == everything(first)


def test_a_restore_that_fails_changes_nothing(home, monkeypatch):
    backup = back_up(home)
    Theatre(home).book("C2", "2027-01-11T09:00")
    before = content(home)
    monkeypatch.setattr("esp_ops.store.outbox.withdraw_all", lambda tx: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        restore(home, backup)
    assert content(home) == before


def test_a_damaged_database_is_set_aside(small_home):
    backup, saved = back_up(small_home), content(small_home)
    small_home.db.file.write_bytes(b"rubbish" * 1000)
    home = Home.open(small_home.folder, dt.datetime(2027, 1, 8))
    assert restore(home, backup).read_bytes().startswith(b"rubbish")
    assert content(home) == saved


@pytest.mark.parametrize("spoil", [lambda b: b"", lambda b: b"case_id,specialty", lambda b: b[: len(b) // 2]])
def test_a_bad_backup_is_refused(small_home, spoil):
    backup, saved = back_up(small_home), content(small_home)
    backup.write_bytes(spoil(backup.read_bytes()))
    with pytest.raises(InputError, match="damaged"):
        restore(small_home, backup)
    assert content(small_home) == saved


def test_a_backup_overwrites_nothing(small_home, tmp_path):
    assert back_up(small_home, tmp_path) != back_up(small_home, tmp_path)
    with pytest.raises(InputError, match="exists"):
        back_up(small_home, small_home.db.file)
    with pytest.raises(InputError, match="no folder"):
        back_up(small_home, tmp_path / "unmounted" / "backup.db")


def test_a_backup_that_fails_leaves_no_file(small_home, monkeypatch):
    monkeypatch.setattr(snapshots, "_copy", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        back_up(small_home)
    assert not list((small_home.folder / "backups").iterdir())
