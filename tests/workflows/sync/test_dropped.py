import datetime as dt
import email
import email.policy
import os
from pathlib import Path

import pytest

from esp_ops.model.errors import InputError
from esp_ops.workflows.editions import Edition
from esp_ops.workflows.service.rehearsal import Rehearsal
from esp_ops.workflows.sync import drop_folder
from tests.support.theatre import FIRST_FIT, MON, NURSE, TUE

BLOCKS = "specialty,weekday,start,end,room\nGYN,Monday,08:00,16:00,T1\nGYN,Tuesday,08:00,16:00,T1\n"
LIST = "case_id,specialty,patient_name,duration_min\nA,GYN,Demo Ames,60\nB,GYN,Demo Bell,60\n"
EMERGENCIES = f"case_id,date,duration_min\nE1,{MON},60\n"


@pytest.fixture
def t(theatre, monkeypatch):
    monkeypatch.setattr(drop_folder, "_QUIET", 0.02)
    t = theatre([], [], FIRST_FIT | {"imports.folder": "inbox", "mail.recipients": [NURSE]})
    t.inbox = t.home.folder / "inbox"
    t.inbox.mkdir()
    return t


def drop(t, files):
    for name, content in files.items():
        (t.inbox / name).write_text(content)


def names(folder):
    return sorted(path.name for path in folder.iterdir() if path.is_file())


def report(t, day=MON):
    with t.home.db.read() as tx:
        return Edition.read(tx, "day", day).report


def test_files_are_imported_in_order_filed_away_and_purged(t):
    outcomes = "case_id,status\nB,done\n"
    drop(t, {"Outcomes.csv": outcomes, "Waiting List (Ames).CSV": LIST, "blocks.csv": BLOCKS})
    drop(t, {"waiting-list.csv.part": "x", "~$blocks.xlsx": "x", "Ames.csv": LIST})
    before = names(t.inbox)
    assert "1 case booked" in t.run("run-week", "--dry-run")
    assert "no blocks" in t.run("run-week", "--no-pull")
    assert names(t.inbox) == before and t.booked() == {}

    said = t.run("run-week")
    assert list(t.booked()) == ["A"] and t.listed("B").state == "done"
    assert "names begin with no kind: 1" in said and "Ames" not in said
    assert names(t.inbox) == ["Ames.csv", "waiting-list.csv.part", "~$blocks.xlsx"]
    filed = names(t.inbox / "imported")
    assert [name[:-13] for name in filed] == [
        f"{k}-2027-01-07" for k in ("blocks", "outcomes", "waiting-list")
    ]

    (t.inbox / "imported" / "theirs.csv").touch()
    t.run("purge")
    assert len(names(t.inbox / "imported")) == 4
    t.home.fixed_now += dt.timedelta(days=366)
    t.run("purge")
    assert names(t.inbox / "imported") == ["theirs.csv"]


def test_the_newer_of_two_files_has_the_last_word(t):
    drop(t, {"waiting-list a.csv": LIST.replace("60", "90"), "waiting-list b.csv": LIST})
    os.utime(t.inbox / "waiting-list b.csv", (1e9, 1e9))
    t.run("run-week")
    assert t.listed("A").record.duration_min == 90


def test_a_refused_file_is_mailed_without_patients_and_stays_on_the_lists(t):
    slipped = f"case_id,date,duration_min\nE2,{MON},60\nE3,Demo Carr,60\n"
    drop(t, {"blocks.csv": BLOCKS, "emergencies.csv": EMERGENCIES, "emergencies Carr.csv": slipped})
    drop(t, {"leave Carr.csv": "Demo Carr,1960-02-03\n"})
    said = t.at(MON, "06:00").run("run-day", "--dry-run")
    assert "Would refuse the emergencies file" in said and not (t.home.folder / "mail").exists()
    said += t.run("run-day") + t.run("run-day")
    assert list(t.booked()) == ["E1"] and "refused" in report(t).stale
    mails = [path.read_bytes() for path in (t.home.folder / "mail").iterdir()]
    messages = [email.message_from_bytes(raw, policy=email.policy.default) for raw in mails]
    assert [message["To"] for message in messages] == [NURSE, NURSE]
    told = "".join(message["Subject"] + message.get_body(["plain"]).get_content() for message in messages)
    assert "row 3, column date" in told and "no column for surgeon" in told
    assert "Carr" not in told + said + str(report(t).warnings) + str(names(t.inbox / "refused"))
    assert "'Demo Carr'" in next((t.inbox / "refused").glob("emergencies*.reasons.txt")).read_text()

    t.at(TUE, "06:00").run("run-day")
    assert sum("NOT IMPORTED" in line for line in report(t, TUE).warnings) == 2 and not report(t, TUE).stale
    drop(t, {"emergencies.csv": f"case_id,date\nE2,{TUE}\nE4,{TUE}\n"})
    t.run("run-day")
    assert sum("NOT IMPORTED" in line for line in report(t, TUE).warnings) == 2
    drop(t, {"emergency.csv": f"case_id,date\nE3,{TUE}\n"})
    next((t.inbox / "refused").glob("leave*.csv")).unlink()
    t.run("run-day")
    assert not any("NOT IMPORTED" in line for line in report(t, TUE).warnings)


def test_a_file_that_is_being_written_is_waited_for_or_left(t, monkeypatch):
    path, rows = t.inbox / "waiting-list.csv", iter(LIST.splitlines(keepends=True))
    sleep = drop_folder.time.sleep

    def write_on(seconds):
        if row := next(rows, ""):
            with path.open("a") as file:
                file.write(row)
        sleep(seconds)

    monkeypatch.setattr(drop_folder, "_QUIET", 0.2)
    monkeypatch.setattr(drop_folder.time, "sleep", write_on)
    drop(t, {"blocks.csv": BLOCKS, path.name: next(rows)})
    t.run("run-week")
    assert sorted(t.booked()) == ["A", "B"]

    monkeypatch.setattr(drop_folder, "_PATIENCE", 0.05)
    drop(t, {path.name: LIST})
    rows = (f"C{n},GYN,Demo,60\n" for n in range(1000))
    t.run("run-week", expect=75)
    assert "still being written" in t.at(MON, "06:00").run("run-day", expect=75).stdout
    assert len(report(t).entries) == 2 and path.exists()


def test_a_file_that_cannot_be_moved_is_imported_only_once(t, monkeypatch):
    def refuse(*_):
        raise PermissionError(13, "Permission denied", "waiting-list Ames.csv")

    drop(t, {"waiting-list Ames.csv": LIST})
    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", refuse)
        said = t.run("run-week")
    assert "can't be moved to imported: Permission denied" in said and "Ames" not in said
    t.load("waiting-list", LIST.replace("60", "90"))
    t.run("run-week")
    assert t.listed("A").record.duration_min == 90 and names(t.inbox) == []


def test_a_share_that_is_away_stops_the_week_but_not_the_morning(t, monkeypatch, tmp_path):
    monkeypatch.setenv("ESP_OPS_IMPORTS__FOLDER", str(tmp_path / "share"))
    t.load("blocks", BLOCKS).run("run-week", expect=75)
    assert "STALE: The import folder couldn't be read" in t.at(MON, "06:00").run("run-day", expect=75)
    assert not (tmp_path / "share").exists()


def test_a_renamed_column_is_refused_and_a_lost_one_is_warned_of(t, monkeypatch):
    header, unfit = "case_id,specialty,{}\nA,GYN,yes\n", "N,GYN,no\n"
    drop(t, {"blocks.csv": BLOCKS, "waiting-list.csv": header.format("ready")})
    t.run("run-week")
    drop(t, {"waiting-list.csv": "case_id,specialty\nA,GYN\n"})
    assert "doesn't give ready" in t.run("run-week")
    drop(t, {"waiting-list.csv": header.format("xq") + unfit})
    with pytest.raises(InputError, match=r"would be refused: .*gained the column xq"):
        Rehearsal(t.home).folder()
    assert "Refused the waiting-list file" in t.run("run-week") and list(t.booked()) == ["A"]
    monkeypatch.setenv("ESP_OPS_IMPORTS__COLUMNS", '{"waiting-list": {"ready": "xq"}}')
    drop(t, {"waiting-list.csv": header.format("xq") + unfit})
    assert "NOT IMPORTED" not in t.run("run-week") and not t.listed("N").record.ready


def test_the_folder_alone_can_change_hours_and_take_a_whole_log_of_outcomes(t):
    drop(t, {"blocks.csv": BLOCKS, "WaitingListJan.csv": LIST, "leavers.csv": "x"})
    assert "begin with no kind: 1" in t.run("run-week")
    later = BLOCKS.replace("08:00", "09:00")
    drop(t, {"blocks.csv": later})
    said = t.run("run-week")
    assert "the word replace in its name" in said and "--replace" not in said
    drop(t, {"blocks-replace.csv": later, "outcomes.csv": "case_id,status\nB,cancelled\nOTHER,done\n"})
    assert "aren't known here: 1" in t.run("run-week")
    assert t.booked() == {"A": "Mon T1 09:00"}
