import pytest

from esp_ops.model.errors import InputError
from tests.support.tables import parse, records


def blocks(text, settings=None):
    found = records("blocks", text, settings)
    return sorted(f"{b.room} {b.weekday} {b.specialty} {b.start:%H%M}-{b.end:%H%M}" for b in found)


@pytest.mark.parametrize(
    "text",
    [
        "OR,Monday,Tuesday\n1,GASTRO,\n2,closed,URO",
        "Our schedule\n\n,,Mon,Tue\n,1,GASTRO\n,2,-,URO\n,Total,1,1",
        "Day,1,2\nMon,GASTRO,\nTue,,URO",
    ],
)
def test_rooms_by_weekdays_either_way_round(text):
    assert blocks(text) == ["1 0 GASTRO 0800-1600", "2 1 URO 0800-1600"]


def test_hours_come_from_the_cell_or_the_row_or_the_setting():
    text = (
        "Room,Start,End,Mon,Tue\n1,,,URO 8:00-12:00; GYN (1pm to 5pm),ENT\n2,9:00,12:00,A,\n,13:00,15:00,B,"
    )
    settings = {"imports": {"block_hours": "07:30-15:00"}}
    assert blocks(text, settings) == [
        "1 0 GYN 1300-1700",
        "1 0 URO 0800-1200",
        "1 1 ENT 0730-1500",
        "2 0 A 0900-1200",
        "2 0 B 1300-1500",
    ]
    assert "07:30-15:00" in parse("blocks", text, settings).notes[-1]


@pytest.mark.parametrize(
    "text",
    [
        "Room,Week,Mon,Tue\n1,A,URO,\n1,B,,GYN",
        "Week A\nRoom,Mon,Tue\n1,URO,\n\nWeek B\nRoom,Mon,Tue\n1,,GYN",
        "Week 1,Mon,Tue\n1,URO,\nWeek 2,Mon,Tue\n1,,GYN",
    ],
)
def test_alternating_weeks(text):
    assert [block.block_id for block in records("blocks", text)] == ["1-mon-0800-w1", "1-tue-0800-w2"]


def test_a_list_with_unknown_headers_is_not_taken_for_a_grid():
    with pytest.raises(InputError, match="no column for specialty"):
        parse("blocks", "Giorno,Reparto,Dalle,Alle\nMon,URO,08:00,16:00\nTue,GYN,08:00,16:00")


FOUR = ["1 0 ENT 1300-1700", "1 0 URO 0800-1200", "1 1 Eye 0800-1200", "1 1 GYN 1300-1700"]


@pytest.mark.parametrize(
    "text",
    [
        "Room,Monday,,Tuesday,\n,AM,PM,AM,PM\n1,URO,ENT,Eye,GYN",
        "Room,Mon,Mon,Tue,Tue\nTime,8-12,1-5pm,08:00-12:00,13-17\n1,URO,ENT,Eye,GYN",
        "Saal,Mo Vormittag,Mo Nachmittag,Di Vormittag,Di Nachmittag\n1,URO,ENT,Eye,GYN",
        "Room,Session,Mon,Tue\n1,AM,URO,Eye\n,PM,ENT,GYN\nScrub nurse,,A,B\nLists,,2,2",
        "Room,Mon,Tue\n1 AM,URO,Eye\n1 PM,ENT,GYN",
        "Room,Mon,Tue\n1,AM: URO / PM: ENT,Eye (am); GYN - PM only",
        "Morning\nRoom,Mon,Tue\n1,URO,Eye\nAfternoon\n1,ENT,GYN",
        "Quirófano,Turno,L,M,X,J,V\n1,M,URO,Eye\n1,T,ENT,GYN",
        "Sala,Turno,2ª,3ª\n1,Manhã,URO,Eye\n1,Tarde,ENT,GYN",
        "Room,Day,AM,PM\n1,Mon,URO,ENT\n,Tue,Eye,GYN",
        "Day,Session,1,2\nMon,AM,URO,\n,PM,ENT,No list\nTue,AM,Eye,\n,PM,GYN,",
        "Specialty,Mon AM,Mon PM,Tue AM,Tue PM\nURO,1,,,\nENT,,1,,\nEye,,,1,\nGYN,,,,1",
        "Room,Day,Specialty\n1,Mon AM,URO\n1,Mon PM,ENT\n1,Tue AM,Eye\n1,Tue PM,GYN",
        "Room,Day,Time,Specialty\n1,Mon,8-12,URO\n,,1-5pm,ENT\n,Tue,AM,Eye\n,,PM,GYN",
    ],
)
def test_half_days_in_every_shape(text):
    assert blocks(text) == FOUR


def test_the_sessions_hours_are_settings_and_an_all_day_list_spans_them():
    settings = {
        "imports": {"sessions": {"AM": "08:30-12:30", "PM": "13:30-17:30", "Twilight": "18:00-21:00"}}
    }
    assert blocks("Room,Mon,Tue,Wed\n1,URO PM,ENT (all day),Eye twilight", settings) == [
        "1 0 URO 1330-1730",
        "1 1 ENT 0830-1730",
        "1 2 Eye 1800-2100",
    ]


def test_an_abbreviation_is_read_in_the_language_of_its_neighbours():
    assert blocks("OK,Ma,Di,Wo\n1,A,,") == ["1 0 A 0800-1600"]
    assert blocks("Salle,Lu,Ma,Me\n1,,A,") == ["1 1 A 0800-1600"]


def test_a_cell_may_name_a_surgeon_weeks_a_period_or_a_cancellation():
    row = [
        "1",
        "URO (Mr Alpha)",
        "ENT (1st & 3rd)",
        "Eye (week B)",
        "GYN until 2027-03-01",
        "URO (cancelled)",
    ]
    found = records("blocks", [["Room", "Mon", "Tue", "Wed", "Thu", "Fri"], row])
    assert [block.specialty for block in found] == ["URO", "ENT", "Eye", "GYN", "URO"]
    said = (found[0].surgeon, found[1].weeks_of_month, found[2].cycle_week, str(found[3].valid_until))
    assert said == ("Mr Alpha", (1, 3), 2, "2027-03-01")
    assert [block.cancelled for block in found] == [False] * 4 + [True]


def test_dates_under_the_weekdays_make_dated_blocks_and_settle_their_own_order():
    found = records("blocks", "Room,Mon,Tue\n,01/02/2027,02/02/2027\n1,URO,ENT")
    assert [str(block.date) for block in found] == ["2027-02-01", "2027-02-02"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Room,Mon,Tue\n1,URO (wk 1-3),ENT", "in which weeks"),
        ("Room,Mon,Tue\n1,URO alternate weeks,ENT", "in which weeks"),
        ("Room,Mon,Tue\n1,URO from 13:00,ENT", "can't be placed"),
        ("Room,Mon,Tue,Wed\n1,URO/ENT,ENT,URO", "more than a specialty"),
        ("Room,Mon,Tue\n1,#REF!,ENT", "spreadsheet's error"),
        ("Room,Mon,,Tue,\n1,URO,ENT,Eye,", "column C holds blocks"),
        ("Room,Mon,Tue,Wendsday\n1,URO,ENT,Eye", '--map wednesday="Wendsday"'),
        ("Day,1,2\nMon,URO,\nTusday,,ENT\nWed,Eye,", "'Tusday' isn't a weekday"),
        ("Room,Slot,Mon,Tue\n1,Early,URO,\n1,Late,,ENT", "the hours"),
        ("Room,Mon,Tue,Ends on\n1,URO,ENT,2027-01-20", "a last day"),
    ],
)
def test_a_grid_that_is_unclear_is_refused_with_its_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        blocks(text)


@pytest.mark.parametrize(
    ("title", "period"),
    [
        ("North Site from 1 March 2027", ("2027-03-01", "None")),
        ("Valid 01/03/2027 - 30/06/2027", ("2027-03-01", "2027-06-30")),
    ],
)
def test_a_title_gives_its_period(title, period):
    parsed = parse("blocks", f"{title}\nRoom,Mon,Tue\n1,URO,ENT")
    assert {(str(block.valid_from), str(block.valid_until)) for block in parsed.records} == {period}
    assert not parsed.warnings


@pytest.mark.parametrize(
    "line",
    [
        "Week commencing 11/01/2027",
        "Week commencing 11 January",
        "Timetable from March 2027",
        "Summer timetable",
        "OP-Plan ab Oktober",
        "No ENT list in August",
    ],
)
def test_any_other_word_of_when_blocks_run_is_flagged(line):
    for text, row in ((f"{line}\nRoom,Mon,Tue\n1,URO,ENT", 1), (f"Room,Mon,Tue\n1,URO,ENT\n{line}", 3)):
        (warning,) = parse("blocks", text).warnings
        assert warning.startswith(f"Row {row} may say when blocks run")


def test_a_footnote_holds_for_the_cells_that_have_its_mark():
    grid = "Room,Mon,Tue\n1,URO*,ENT\n* "
    parsed = parse("blocks", grid + "1st and 3rd Monday only")
    assert [(block.specialty, block.weeks_of_month) for block in parsed.records] == [
        ("URO", (1, 3)),
        ("ENT", ()),
    ]
    assert not parsed.warnings
    parsed = parse("blocks", grid + "if staffed")
    assert parsed.records[0].specialty == "URO" and parsed.warnings[0].startswith("Row 3 may say")
    for note in ("alternate weeks only", "starts 10:00", "not in August"):
        (problem,) = parse("blocks", grid + note).problems
        assert "has a footnote that can't be read" in problem.cause


@pytest.mark.parametrize("room", ["Theatre 3", "Day Surgery Unit", "Main Theatre", "Theatre B"])
def test_the_corner_may_name_the_room(room):
    assert {block.room for block in parse("blocks", f"{room},Mon,Tue\nAM,URO,ENT\nPM,ENT,").records} == {room}


@pytest.mark.parametrize(
    "hours", ["de 8h à 13h", "kl. 08-13", "8.00-13.00 uur", "van 8 uur tot 13 uur", "von 8 bis 13 Uhr"]
)
def test_the_words_around_hours_are_no_part_of_the_specialty(hours):
    for text in (f"Room,Mon,Tue\n1,URO {hours},", f"Room,Day,Specialty,Time\n1,Mon,URO,{hours}"):
        (block,) = parse("blocks", text).records
        assert (block.specialty, block.start.hour, block.end.hour) == ("URO", 8, 13)


def test_a_misspelt_day_can_be_mapped_or_ignored():
    text = "Room,Mon,Tusday,Wed\n1,URO,ENT,Eye"
    assert [b.weekday for b in records("blocks", text, mapping={"tuesday": "Tusday"})] == [0, 1, 2]
    assert [b.weekday for b in records("blocks", text, mapping={"ignore": "Tusday"})] == [0, 2]


def test_a_grid_that_says_it_is_incomplete_is_refused():
    grid = "2nd floor\nRoom,Mon,Tue\n1,URO,ENT\nPage 1 of "
    assert str(parse("blocks", grid + "2").problems[0]) == "row 4 says that the file is incomplete"
    whole = parse("blocks", grid + "1")
    assert (len(whole.records), whole.problems, whole.warnings) == (2, [], [])
