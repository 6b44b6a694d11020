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
