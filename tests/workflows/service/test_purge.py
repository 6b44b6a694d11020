import datetime as dt

from sqlalchemy import select

from esp_ops.store import audit, cases, schema, transitions, versions
from esp_ops.workflows.service.backup import back_up
from esp_ops.workflows.service.purge import purge
from esp_ops.workflows.weekly import run_week
from tests.support.theatre import FIRST_FIT, WHEN, Theatre, stocked


def everything(home):
    with home.db.read() as tx:
        return repr([tx.execute(select(table)).all() for table in schema.metadata().sorted_tables])


def at(home, days):
    home.fixed_now = WHEN["run-week"] + dt.timedelta(days=days)
    return home


def test_details_go_once_their_time_is_past_and_live_cases_keep_theirs(make_home, database):
    home = stocked(make_home(FIRST_FIT | {"retention.days": 100} | database))
    run_week(home)
    back_up(home)
    Theatre(home).load("outcomes", "case_id,status,reason\nC1,done,secret outcome")
    Theatre(home).change(transitions.set_aside, "C2", "withdrawn", "secret withdrawal")
    Theatre(home).change(transitions.set_aside, "E1", "held", "a reason to keep")
    (home.reports / "my notes 2020-01-01.pdf").touch()
    with home.db.read() as tx:
        live = cases.listed(tx, ["booked", "held"])

    assert purge(at(home, 99)).files == [] and "secret withdrawal" in everything(home)
    assert purge(at(home, 120), dry_run=True).cases == 2 and "secret outcome" in everything(home)
    gone = purge(home)

    assert (gone.cases, gone.reports, sorted(f.suffix for f in gone.files)) == (2, 1, [".db", ".eml", ".pdf"])
    assert [path.name for path in home.reports.iterdir()] == ["my notes 2020-01-01.pdf"]
    left = everything(home) + "".join(f.read_text("latin-1") for f in home.folder.rglob("*.db"))
    assert not [words for words in ("secret", "Demo Patient C1", "Demo Patient C2") if words in left]
    assert "a reason to keep" in left
    with home.db.read() as tx:
        assert cases.listed(tx, ["booked", "held"]) == live
        assert versions.report(tx, versions.latest(tx, "week").id) is None
        revision = audit.revision(tx)
    assert purge(home).cases == 0
    with home.db.read() as tx:
        assert audit.revision(tx) == revision


def test_old_backups_go_but_the_last_stays(home):
    first, second = back_up(at(home, 0)), back_up(at(home, 1))
    assert purge(at(home, 30)).files == []
    assert purge(at(home, 60)).files == [first]
    assert second.exists() and not first.exists()
