"""A colleague takes a block or a case: by the coordinator's word, or by a row of leave."""

from dataclasses import replace

import pytest

from esp_ops.store import audit
from esp_ops.store.imports import upsert
from tests.support.accidents import FOUR, LIST, WHY, leave, planned, saved
from tests.support.theatre import MON, TUE, block, case, clock, emergency, kinds

SHARED = replace(LIST, surgeon="")
THEIRS, THEIR_CASE = block(room="T2", specialty="URO", surgeon="S2"), case("U", specialty="URO")


def surgeons(t):
    return " ".join(slot.split()[-1] for _, slot in sorted(saved(t).items()))


def test_a_colleague_takes_a_block_until_that_is_undone(theatre, database):
    t = planned(theatre, chosen=database)
    said = t.run("cover", "--date", MON, "--surgeon", "S2", "--by", "Pat", *WHY)
    assert "S2 takes the list in T1 on Mon 11 Jan for S1." in said and "Is that the right id?" in said
    assert surgeons(t) == "S2 S2 S2 S2"
    with t.home.db.read() as tx:
        assert [(e.who, e.reason) for e in audit.events(tx) if e.action == "cover"] == [("Pat", "a test")]
    t.change(
        lambda tx, actor: upsert(tx, actor, "blocks", [replace(LIST, block_id="new")], remove_others=True)
    )
    report = t.add("waiting-list", *FOUR).week()
    assert [(c.kind, c.amended) for c in report.changes] == [("amended", ("surgeon",))] * 4
    assert [(b.surgeon, b.covers_for) for b in report.blocks] == [("S2", "S1")]
    t.run("cover", "--date", MON, "--undo", *WHY)
    assert surgeons(t) == "S1 S1 S1 S1"
    assert "named no colleague" in t.run("cover", "--date", MON, "--undo", *WHY, expect=2)


def test_cover_holds_the_colleague_and_frees_the_surgeon(theatre):
    t = planned(theatre, [LIST, block(room="ER", specialty="Any", emergency_only=True)], FOUR[:1])
    t.run("cover", "--date", MON, "--room", "T1", "--surgeon", "S2", *WHY)
    t.add("emergencies", emergency("E", surgeon="S1", latest_start=clock("08:00"))).day()
    assert saved(t) == {"A": "T1 08:00 S2", "E": "ER 08:00 S1"}
    t.add("emergencies", emergency("E", surgeon="S2", latest_start=clock("08:00"))).day()
    assert saved(t)["A"] == "T1 09:00 S2"


def test_what_has_begun_stays_its_own_surgeons(theatre):
    t = planned(theatre).at(MON, "10:50")
    assert "from 12:00" in t.run("cover", "--date", MON, "--surgeon", "S2", *WHY)
    assert surgeons(t) == "S1 S1 S2 S2"
    assert kinds(t.day(time="10:55")) == dict.fromkeys("CD", "amended")
    assert surgeons(t) == "S1 S1 S2 S2"


@pytest.mark.parametrize("what", [["A"], ["--date", MON, "--room", "T1"]])
def test_a_colleague_who_is_busy_or_away_is_refused(theatre, what):
    t = planned(theatre, [LIST, THEIRS], [*FOUR, THEIR_CASE]).add("leave", leave("S3"))
    assert "T2" in t.run("cover", *what, "--surgeon", "S2", *WHY, expect=2)
    assert "S3 is on leave on Mon 11 Jan" in t.run("cover", *what, "--surgeon", "S3", *WHY, expect=2)
    t.run("cover", *what, "--surgeon", "s1", *WHY, expect=2)
    t.run("cover", *what, *WHY, expect=2)
    assert surgeons(t) == "S1 S1 S1 S1 S2"


@pytest.mark.parametrize("own", [LIST, SHARED])
def test_a_colleague_saves_one_case_of_a_surgeon_who_is_sick(theatre, own):
    t = planned(theatre, [own]).add("leave", leave())
    t.run("cover", "B", "--surgeon", "S2", *WHY)
    assert kinds(t.day()) == dict.fromkeys("ACD", "cancelled") | {"B": "amended"}
    assert saved(t) == {"B": "T1 10:00 S2"}
    assert "S1 is on leave" in t.run("cover", "B", "--undo", *WHY)


def test_a_case_that_is_moved_goes_back_to_its_own_surgeon(theatre):
    t = planned(theatre, [LIST, block(TUE)])
    t.run("cover", "A", "--surgeon", "S3", *WHY)
    t.run("cover", "--date", MON, "--surgeon", "S2", *WHY)
    t.week()
    assert surgeons(t) == "S3 S2 S2 S2"
    for id_ in "AB":
        t.run("move", id_, "--date", TUE, *WHY)
    assert surgeons(t) == "S1 S1 S2 S2"


@pytest.mark.parametrize("own", [LIST, SHARED])
@pytest.mark.parametrize(("hours", "after"), [({}, "S2 S2 S2 S2"), ({"start": "12:00"}, "S1 S1 S2 S2")])
def test_leave_names_who_covers_it(theatre, own, hours, after):
    t = planned(theatre, [own]).add("leave", leave(covered_by="S2", **hours))
    assert "it is listed with S1, but S2 is to operate" in t.run("check", expect=1)
    assert set(kinds(t.day()).values()) == {"amended"}
    assert surgeons(t) == after


def test_a_covered_block_is_planned_with_its_own_surgeons_cases(theatre):
    t = theatre([LIST], FOUR).add("leave", leave(covered_by="S2"))
    t.week()
    assert surgeons(t) == "S2 S2 S2 S2"


def test_cover_never_costs_the_colleague_their_own_list(theatre):
    t = planned(theatre, [LIST, THEIRS], [*FOUR, THEIR_CASE]).add("leave", leave(covered_by="S2"))
    (reason,) = {change.reason for change in t.week().changes}
    assert "S1 is on leave on Mon 11 Jan, and S2 can't cover: surgeon S2 has a list in T2" in reason
    assert saved(t) == {"U": "T2 08:00 S2"}
