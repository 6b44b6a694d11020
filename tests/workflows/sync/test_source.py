import datetime as dt

import pytest

from esp_ops.exchange.tables.rows import parse_rows
from esp_ops.model.errors import InputError
from esp_ops.model.records import CaseRecord
from esp_ops.store import audit, bookings, calendar, cases, import_warnings, transitions
from esp_ops.store.imports import upsert
from esp_ops.workflows.sync import source
from tests.support import hospital_database
from tests.support.theatre import Theatre

pas = hospital_database.pas

WITHOUT_BOOKED = (
    "SELECT * FROM theatre.waiting_list"
    " WHERE ref_no NOT IN (SELECT ref_no FROM theatre.planned_time WHERE tci_at IS NOT NULL)"
)


@pytest.fixture
def home(make_home, pas):
    home = make_home(pas.settings())
    source.pull(home)
    return home


def case(home, case_id):
    with home.db.read() as tx:
        return cases.get(tx, case_id)


def ids(home, state):
    with home.db.read() as tx:
        return sorted(int(found.id) for found in cases.listed(tx, [state]))


def revision(home, **options):
    with home.db.read() as tx:
        return audit.revision(tx, **options)


def block_ids(home):
    with home.db.read() as tx:
        return [block.block_id for block in calendar.blocks(tx)]


def morning_pull(home):
    pulled = source.fetch(home, morning=True)
    with home.db.write() as tx:
        source.apply(tx, home, pulled)
    return pulled.warnings


def test_with_no_source_there_is_nothing_to_do(make_home):
    home = make_home()
    with home.db.write() as tx:
        assert source.apply(tx, home, source.fetch(home)) == []
    assert source.write_back(home) == []
    with pytest.raises(InputError, match="nothing to pull"):
        source.pull(home)


def test_a_pull_reads_their_types_and_a_second_changes_nothing(make_home, pas, database):
    pas.refer(11, urgency=0, decided="2027-01-07 03:00")
    pas.visit(2, "2027-01-05", "CAN")
    home = make_home(pas.settings() | database)
    assert "Pulled the waiting list: 10 added, 0 updated, 0 unchanged." in source.pull(home)
    assert case(home, "7").record == CaseRecord(
        case_id="7",
        specialty="Urology",
        patient_id="0007",
        patient_name="Demo Patient 0007",
        birth_date=dt.date(1960, 2, 3),
        procedure="Cystoscopy",
        priority="routine",
        listed_on=dt.date(2026, 11, 2),
        duration_min=90,
    )
    assert (case(home, "11").record.kind, case(home, "11").record.date) == ("emergency", dt.date(2027, 1, 7))
    assert block_ids(home) == ["1", "2", "3", "4"]
    before = revision(home)
    source.pull(home)
    assert revision(home) == before


def test_a_dry_run_shows_the_mapping_and_changes_nothing(make_home, pas):
    home = make_home(pas.settings())
    said = "\n".join(source.pull(home, dry_run=True))
    assert "case_id from ref_no" in said
    assert "10 added" in said
    assert revision(home) == 0


def test_a_case_that_leaves_is_withdrawn_and_returns_with_its_wait(home, pas):
    Theatre(home).book("3", "2027-01-11 08:00")
    pas.remove(3)
    assert "withdrawn: case 3." in source.pull(home)[-1]
    with home.db.read() as tx:
        assert [entry.status for entry in bookings.of_case(tx, "3")] == ["cancelled"]
    assert ids(home, "withdrawn") == [3]
    pas.restore()
    home.fixed_now += dt.timedelta(days=1)
    source.pull(home)
    back = case(home, "3")
    assert (back.state, back.first_seen) == ("waiting", dt.date(2027, 1, 7))


def test_a_persons_hold_or_withdrawal_outlasts_an_absence(home, pas):
    Theatre(home).change(transitions.set_aside, "1", "withdrawn", "Went elsewhere")
    Theatre(home).change(transitions.set_aside, "2", "held", "Awaiting a scan")
    pas.remove(1, 2)
    source.pull(home)
    assert ids(home, "withdrawn") == [1, 2]
    pas.restore()
    source.pull(home)
    assert ids(home, "withdrawn") == [1]
    assert (case(home, "2").state, case(home, "2").note) == ("held", "Awaiting a scan")


def test_a_case_from_a_file_does_not_follow_the_source(home):
    Theatre(home).change(upsert, "waiting-list", [CaseRecord(case_id="99", specialty="Urology")])
    source.pull(home)
    assert case(home, "99").state == "waiting"


def test_cases_that_leave_through_theatre_are_neither_withdrawn_nor_shrinkage(home, pas):
    for number in range(1, 11):
        Theatre(home).book(str(number), "2027-01-11 15:00")
    for number in range(1, 6):
        pas.visit(number, "2027-01-11", "OPD", "2027-01-11 08:05", "2027-01-11 09:00")
    pas.remove(6, 7, 8, 9, 10)
    home.fixed_now = dt.datetime(2027, 1, 11, 12)
    source.pull(home)
    assert ids(home, "done") == [1, 2, 3, 4, 5]
    assert ids(home, "booked") == [6, 7, 8, 9, 10]


def test_outcomes_of_strangers_are_ignored_and_unreadable_ones_only_warn(make_home, pas):
    query = "SELECT * FROM (VALUES (77, 'done'), (78, 'pencilled'), (1, 'pencilled')) AS v (case_id, status)"
    said = source.pull(make_home(pas.settings(outcomes__query=query)))
    assert "Outcomes ignored because their cases aren't known here: 1." in said
    [warning] = [line for line in said if line.startswith("Warning")]
    assert "case 1, column status" in warning


def test_an_old_cancellation_does_not_cancel_the_next_booking(home, pas):
    Theatre(home).book("1", "2027-01-11 08:00")
    pas.visit(1, "2027-01-11", "DNA")
    source.pull(home)
    assert case(home, "1").state == "waiting"
    Theatre(home).book("1", "2027-01-13 08:00")
    source.pull(home)
    assert case(home, "1").state == "booked"


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        ("UPDATE pas.referral SET removed_at = now()", "waiting_list.query gave no rows"),
        ("UPDATE pas.referral SET removed_at = now() WHERE ref_no <= 4", "lost 4 of 11 cases"),
        ("DELETE FROM pas.session", "blocks.query gave no rows"),
        ("DELETE FROM pas.session WHERE session_no > 1", "lost 3 of 4 blocks"),
    ],
)
def test_a_shrunken_pull_changes_nothing_until_it_is_accepted(home, pas, damage, message):
    before = revision(home)
    pas.refer(11)
    pas.sql(damage)
    for pull in (source.pull, morning_pull):
        with pytest.raises(InputError, match=f"{message}.*--accept-shrink"):
            pull(home)
    assert revision(home) == before
    source.pull(home, accept_shrink=True)
    assert (bool(ids(home, "withdrawn")), len(block_ids(home)) < 4) == (
        "referral" in damage,
        "session" in damage,
    )
    source.pull(home)


def test_an_empty_source_is_fine_when_there_is_nothing_to_lose(make_home, pas):
    pas.remove(*range(1, 11))
    assert "Pulled the waiting list: 0 added, 0 updated, 0 unchanged." in source.pull(
        make_home(pas.settings())
    )


def hiding_home(make_home, pas, **changes):
    home = make_home(pas.settings(waiting_list__query=WITHOUT_BOOKED, **changes))
    source.pull(home)
    for case_id in "123":
        Theatre(home).book(case_id, "2027-01-11 08:00")
    source.write_back(home)
    return home


def test_a_view_that_hides_booked_cases_is_noticed(make_home, pas):
    with pytest.raises(InputError, match=r"3 of 3 booked cases.*hides_booked"):
        source.pull(hiding_home(make_home, pas))


def test_hidden_booked_cases_stay_also_while_a_cancellation_is_unwritten(make_home, pas):
    home = hiding_home(make_home, pas, hides_booked=True)
    Theatre(home).change(transitions.cancel, "1", "No bed")
    pas.remove(10)
    source.pull(home)
    assert (ids(home, "booked"), ids(home, "withdrawn")) == ([2, 3], [10])


def test_blocks_follow_the_source_but_those_that_have_begun_stay(home, pas):
    home.fixed_now = dt.datetime(2027, 1, 12, 12)
    pas.sql("DELETE FROM pas.session WHERE session_no <= 3")
    assert "Pulled the blocks: 0 added, 0 updated, 1 unchanged, 1 removed." in source.pull(home)
    assert block_ids(home) == ["1", "2", "4"]


def test_a_renumbered_block_replaces_the_old_one_and_a_past_one_is_no_obstacle(home, pas):
    home.fixed_now = dt.datetime(2027, 1, 12, 6)
    pas.sql("UPDATE pas.session SET session_no = session_no + 10 WHERE session_no IN (1, 4)")
    source.pull(home)
    assert block_ids(home) == ["1", "14", "2", "3"]


def test_a_bad_row_stops_the_week_but_not_the_mornings_emergencies(home, pas):
    pas.sql("UPDATE pas.referral SET knife_time = '-1:00' WHERE ref_no = 4")
    pas.sql("UPDATE pas.session SET service = '' WHERE session_no = 2")
    pas.refer(11, urgency=0, decided="2027-01-07 03:00")
    with pytest.raises(InputError, match=r"(?s)case 4, column knife_time.*blocks.query, row") as refusal:
        source.pull(home)
    assert "Patient" not in str(refusal.value)
    assert ids(home, "waiting") == list(range(1, 11))
    warnings = morning_pull(home)
    before = revision(home)
    assert (morning_pull(home), revision(home)) == (warnings, before)
    assert len(warnings) == 2
    assert "case 4, column knife_time" in warnings[0]
    assert ids(home, "waiting") == list(range(1, 12))
    assert case(home, "4").record.duration_min == 90
    assert block_ids(home) == ["1", "2", "3", "4"]


def test_a_row_with_no_id_suspends_withdrawals(make_home, pas):
    query = (
        "SELECT CASE WHEN surgeon IS NULL THEN ref_no END AS ref_no, service, decided_at, knife_time"
        " FROM theatre.waiting_list"
    )
    home = make_home(pas.settings(waiting_list__query=query, skip_bad_rows=True))
    source.pull(home)
    pas.sql("UPDATE pas.referral SET consultant = 'S1' WHERE ref_no = 4")
    assert any("Nobody was withdrawn" in line for line in source.pull(home))
    assert ids(home, "withdrawn") == []


def test_todays_emergency_leaves_with_its_row_but_yesterdays_is_never_lost(home, pas):
    pas.refer(11, urgency=0, decided="2027-01-06 22:00")
    pas.refer(12, urgency=0, decided="2027-01-07 03:00")
    before = revision(home, of_week=True)
    source.pull(home)
    pas.remove(11, 12)
    source.pull(home)
    assert (case(home, "11").state, case(home, "12").state) == ("waiting", "withdrawn")
    assert revision(home, of_week=True) == before


def test_an_emergency_reported_cancelled_is_not_revived_by_its_row(home, pas):
    pas.refer(11, urgency=0, decided="2027-01-07 03:00")
    pas.visit(11, "2027-01-07", "CAN")
    source.pull(home)
    before = revision(home)
    source.pull(home)
    assert (case(home, "11").state, revision(home)) == ("held", before)


def test_a_missing_column_names_the_setting(make_home, pas):
    home = make_home(pas.settings(waiting_list__columns={}))
    with pytest.raises(
        InputError, match=r"(?s)source.waiting_list.query has no column for case_id.*`columns`"
    ):
        source.pull(home)


KINDS = ("waiting_list", "blocks", "closures", "leave", "on_call")
NEVER_RUN = {"source.url": "sqlite://", **{f"source.{kind}.query": "a_view" for kind in KINDS}}


def pulled_rows(home, kind, *rows):
    """Apply a pull that gave these rows, the header first."""
    cells = [row.split(",") for row in rows]
    parsed = parse_rows(kind, cells, name="the query", settings=home.settings, today=home.now().date())
    with home.db.write() as tx:
        source.apply(tx, home, source.Pulled({kind: parsed}))
        return [text for _, text in import_warnings.current(tx)]


def test_leave_follows_the_source_but_for_what_has_begun_or_came_from_a_file(make_home):
    home, header = make_home(NEVER_RUN), "surgeon,date,until"
    Theatre(home).load("leave", f"{header}\nFILE,2027-02-01,")
    ahead = [f"S{n},2027-02-01," for n in range(5)]
    pulled_rows(home, "leave", header, "BEGUN,2027-01-04,2027-01-15", *ahead)
    assert pulled_rows(home, "leave", header, *ahead[:4]) == []
    assert "has lost 4 of 4 rows" in pulled_rows(home, "leave", header)[0]
    with home.db.read() as tx:
        assert sorted(x.surgeon for x in calendar.leave(tx)) == ["BEGUN", "FILE", "S0", "S1", "S2", "S3"]


def test_the_rota_and_closures_follow_the_source(make_home):
    home = make_home(NEVER_RUN)
    for rows in (["URO,S1,Mon", "URO,S2,Tue"], ["URO,S3,Tue"]):
        pulled_rows(home, "on-call", "specialty,surgeon,weekday", *rows)
    for room in "12":
        pulled_rows(home, "closures", "date,room", f"2027-01-11,{room}")
    with home.db.read() as tx:
        assert [duty.surgeon for duty in calendar.on_call(tx)] == ["S3"]
        assert [closure.room for closure in calendar.closures(tx)] == ["2"]


def test_a_pulls_statuses_and_bookings_are_followed_even_back_to_an_earlier_day(make_home, database):
    home = make_home(NEVER_RUN | database)
    pulled_rows(home, "blocks", "specialty,weekday,start,end,room", "URO,Mon-Fri,08:00,12:00,1")
    for day in (11, 12, 11):
        rows = f"1,URO,,2027-01-{day}", "2,URO,Suspended,", "3,URO,Deceased,2027-01-11"
        pulled_rows(home, "waiting-list", "case_id,specialty,status,booked_on", *rows)
        assert Theatre(home).days() == {"1": dt.date(2027, 1, day)}
    assert (ids(home, "held"), ids(home, "withdrawn")) == ([2], [3])


def test_short_notice_and_nights_before_are_pulled(make_home, pas):
    query = (
        "SELECT ref_no AS case_id, 'Urology' AS specialty, ref_no = 1 AS short_notice,"
        ' NULLIF(ref_no, 1) AS "Pre-op nights" FROM pas.referral WHERE ref_no < 3'
    )
    settings = {"source.url": pas.url, "source.waiting_list.query": query}
    source.pull(home := make_home(settings))
    pulled = [case(home, case_id).record for case_id in "12"]
    assert [(each.short_notice, each.nights_before) for each in pulled] == [(True, 0), (False, 2)]
