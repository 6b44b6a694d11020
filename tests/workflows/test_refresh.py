"""Situation 32: the morning list goes out, whatever has become of the hospital's database."""

from esp_ops.workflows.editions import Edition
from tests.support import small_source as support
from tests.support.monitor import Monitor
from tests.support.smtp import Smtp
from tests.support.theatre import ADMIN, MON, NURSE, mailing

small_source = support.small_source


def test_the_stored_list_goes_out_once_and_the_first_fresh_one_says_so(small_source):
    with Smtp() as smtp, Monitor() as monitor:
        t = small_source(mailing(smtp) | monitor.settings)
        t.run("pull")
        t.book("1", f"{MON} 08:00")
        t.sql("ALTER TABLE wl RENAME TO gone")
        for time in ("06:00", "06:30"):
            said = t.at(MON, time).run("run-day", expect=75)
            assert "no such table" in said.stderr and monitor.pings[-1].endswith("failure")
        (stale,) = smtp.to(NURSE)
        assert "STALE" in stale.message["Subject"]
        assert "data of Thu 07 Jan 14:00, which is 3 days old" in " ".join(stale.pdf_text().split())
        assert sum("run-day failed" in got.message["Subject"] for got in smtp.to(ADMIN)) == 1

        t.sql("ALTER TABLE gone RENAME TO wl")
        for time in ("06:40", "06:45"):
            t.at(MON, time).run("run-day")
        _, fresh = smtp.to(NURSE)
        assert "STALE" not in fresh.message["Subject"] and "made from fresh data" in fresh.pdf_text()


def test_no_pull_works_from_what_is_stored_and_says_so(small_source, theatre):
    t = small_source({"source.write_back.table": ""})
    t.run("pull")
    t.file.unlink()
    t.run("run-week", expect=2)
    assert t.booked() == {}
    assert "STALE: The hospital's database was not read" in t.run("run-week", "--no-pull")
    assert "version 1 stands" in t.run("run-week", "--no-pull")
    assert len(t.booked()) == 6
    assert "was not read" in t.at(MON, "06:00").run("run-day", "--no-pull")


def test_a_failure_later_in_the_day_is_told_and_a_shrunken_pull_withdraws_nobody(small_source, theatre):
    t = small_source()
    t.run("run-week")
    t.at(MON, "06:00").run("run-day")
    t.sql("DELETE FROM wl")
    assert "version 2" in t.at(MON, "07:00").run("run-day", "--dry-run", expect=75)
    said = t.run("run-day", expect=75)
    assert "version 2" in said and "1 hour old" in said and "--accept-shrink" in said
    assert len(t.booked()) == 6


def test_a_broken_write_back_table_holds_up_neither_the_pull_nor_the_list(small_source, theatre):
    t = small_source()
    t.run("run-week")
    t.refer(7)
    t.sql("ALTER TABLE slot RENAME tci TO begins")
    assert "has no column tci" in t.at(MON, "06:00").run("run-day", expect=75)
    with t.home.db.read() as tx:
        report = Edition.read(tx, "day", MON).report
    assert not report.stale and any("couldn't be read back" in line for line in report.warnings)
    assert t.listed("7").state == "waiting" and len(t.booked()) == 6
