import datetime as dt
import zipfile

import openpyxl
import pytest
import xlwt
from hypothesis import given
from hypothesis import strategies as st

from esp_ops.exchange.tables.files import formats, workbooks
from esp_ops.exchange.tables.files.formats import read_rows
from esp_ops.model.errors import InputError
from esp_ops.model.records import CaseRecord
from tests.support.tables import parse, records, save

HEADER = ["case_id", "specialty", "patient_name", "listed_on", "duration_min"]
WORDS = st.text("abZéß09,;|\"'.", min_size=1, max_size=8).map(lambda word: f"x{word}")
CASES = st.lists(
    st.builds(
        CaseRecord,
        case_id=st.from_regex(r"[0-9]{1,6}", fullmatch=True),
        specialty=WORDS,
        patient_name=WORDS | st.just(""),
        listed_on=st.none() | st.dates(dt.date(2020, 1, 1), dt.date(2027, 1, 1)),
        duration_min=st.none() | st.integers(2, 1800).map(lambda halves: halves / 2),
    ),
    max_size=4,
    unique_by=lambda case: case.case_id,
)


def read(path, kind="waiting-list", **options):
    return records(kind, read_rows(path, kind, {}, **options)[0])


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".xls", ".ods"])
@given(
    cases=CASES,
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"]),
    separator=st.sampled_from(",;\t|"),
    order=st.permutations(HEADER),
    title=st.sampled_from([[], [["Waiting list, January; all wards"], []]]),
    margin=st.sampled_from([[], [None]]),
)
def test_any_list_round_trips(tmp_path_factory, suffix, cases, encoding, separator, order, title, margin):
    rows = [[f" {name.upper()} " for name in order], *([getattr(c, name) for name in order] for c in cases)]
    path = tmp_path_factory.getbasetemp() / f"round-trip{suffix}"
    assert read(save(path, title + [margin + row for row in rows], encoding, separator)) == cases


@pytest.mark.parametrize("suffix", [".xlsx", ".xls", ".ods"])
def test_a_workbooks_own_times_and_row_numbers(tmp_path, suffix):
    rows = [[], ["block_id", "specialty", "date", "start", "end"]]
    rows += [[7, "URO", dt.date(2027, 1, 14), dt.time(8, 30), dt.time(0)], [], [8, "URO"]]
    path = save(tmp_path / f"blocks{suffix}", rows).rename(tmp_path / "misnamed.csv")
    parsed = parse("blocks", read_rows(path, "blocks", {})[0])
    assert [(b.block_id, b.start, b.end) for b in parsed.records] == [("7", dt.time(8, 30), dt.time(0))]
    assert {problem.row for problem in parsed.problems} == {5}


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("cp1252", "Zoë O’Müller"),
        ("cp1252", "Søren Ågård"),
        ("mac_roman", "Renée Strauß"),
        ("cp850", "Zoë Müller"),
        ("cp1250", "Łukasz Dvořák"),
        (
            "cp1251",
            "Иванов Пётр Смирнова Анна Кузнецов Сергей Попова Елена Васильев Дмитрий Соколова Мария "
            "Михайлов Алексей Новикова Ольга",
        ),
    ],
)
def test_a_code_page_is_guessed_and_named(tmp_path, encoding, name):
    path = save(tmp_path / "list.csv", [HEADER, ["1", "Urology", name]], encoding)
    assert read(path)[0].patient_name == name.strip()
    assert encoding in read_rows(path, "waiting-list", {})[1][0]


def test_a_code_page_that_cannot_be_told_has_to_be_given(tmp_path):
    path = save(tmp_path / "list.csv", [HEADER, ["1", "Urology", "Иванов"]], "cp1251")
    with pytest.raises(InputError, match="--encoding"):
        read(path)
    assert read(path, code_page="cp1251")[0].patient_name == "Иванов"


@pytest.mark.parametrize(
    "content",
    [
        b"sep=;\rcase_id;specialty;duration_min\r1;A, B, C;7,5\r",
        b'case_id, specialty, duration_min, notes\n1, "A, B, C", 7.5, "one, two, three, four\nfive"',
        b'[{"case_id": 1, "specialty": "A, B, C", "duration_min": 7.5, "notes": null}]',
        b"<div><table><tr><th>case_id<th>specialty<th>duration_min"
        b"<tr><td>1<td>A,&nbsp;B, <b>C</b><td>7.5</table>",
        b'<?xml version="1.0"?><Workbook><Table><Row><Cell>case_id</Cell><Cell ss:Index="3">specialty</Cell>'
        b'<Cell>duration_min</Cell></Row><Row><Cell>1</Cell><Cell ss:Index="3">A, B, C</Cell><Cell>7.5</Cell>'
        b"</Row></Table></Workbook>",
    ],
)
def test_other_dialects(tmp_path, content):
    (path := tmp_path / "list.txt").write_bytes(content)
    assert [(c.case_id, c.specialty, c.duration_min) for c in read(path)] == [("1", "A, B, C", 7.5)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"%PDF-1.7", "is no table"),
        (b"<html><table><tr><td>case_id", "cut off"),
        (b"<html><p>Please log in", "no table"),
        pytest.param(b"<table><tr><td>" * 60, "limit of 50", id="nested-html"),
        pytest.param(b'[{"case_id": ' + b"[" * 600 + b"]" * 600 + b"}]", "limit of 10", id="nested-json"),
        pytest.param(b"case_id,specialty" + b",x" * 20_000, "limit of 16,384 columns", id="wide"),
        (b"case_id,specialty,side\n1,A,left\n2,A", "row 3 stops short"),
        (b"PK\x03\x04 cut off", "damaged"),
        (b"\xd0\xcf\x11\xe0 cut off", "damaged"),
        (b'case_id,specialty,notes\n1,A,"tall\n2,A,\n', "row 2: a quote"),
        (b'case_id,specialty,notes\n1,A,"tall\n2,A,\n3,A,short"\n', "row 2: a quote"),
        ("case_id,specialty\n1,éé\n2,".encode() + b"\xe9", "line 3: a character isn't valid utf-8"),
    ],
)
def test_files_that_cannot_be_read(tmp_path, content, message):
    (path := tmp_path / "list.csv").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read(path)


def test_a_missing_file_is_bad_input(tmp_path):
    with pytest.raises(InputError, match="No such file"):
        read(tmp_path / "absent.csv")


def test_the_sheet_that_fits_is_read_and_two_that_fit_are_refused(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
    book.active.append(["Read me"])
    for title in ("Urology", "ENT"):
        sheet = book.create_sheet(title)
        sheet.append(HEADER)
        sheet.append([1, title])
        book.save(path)
        if title == "Urology":
            assert read(path)[0].specialty == "Urology"
    with pytest.raises(InputError, match=r"Urology, ENT.*--sheet"):
        read(path)
    assert read(path, sheet="ent")[0].specialty == "ENT"


def test_merged_cells_hold_for_all_that_they_cover(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "grid.xlsx"
    book.active.append(["OR", "Mon", "Tue", "Wed"])
    book.active.append([1, "URO"])
    book.active.merge_cells("B2:C2")
    book.save(path)
    assert [block.weekday for block in read(path, "blocks")] == [0, 1]


def test_a_stray_far_cell_is_refused_before_memory_is_taken(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "far.xlsx"
    book.active.append(HEADER)
    book.active["XFD1048576"] = 1
    book.save(path)
    with pytest.raises(InputError, match="1,048,576 rows by 16,384 columns"):
        read(path)


def test_a_blank_far_cell_costs_nothing_and_a_filled_one_is_named(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "far.xlsx"
    book.active.append(HEADER)
    book.active["XFD1048576"] = " "
    book.save(path)
    assert read_rows(path, "waiting-list", {})[0] == [HEADER]
    book.active["AC99999"] = "x"
    book.save(path)
    with pytest.raises(InputError, match="stray cell in row 99,999 or column AC"):
        read(path)


def test_an_error_in_a_workbook_is_not_taken_for_an_empty_cell(tmp_path):
    rows = [["case_id", "specialty", "ready"], ["1", "A", "#REF!"]]
    paths = [save(tmp_path / "list.xlsx", rows), tmp_path / "list.xls", tmp_path / "list.ods"]
    book = xlwt.Workbook()
    book.add_sheet("Empty")
    sheet = book.add_sheet("List")
    for at, cell in enumerate([*rows[0], *rows[1][:2]]):
        sheet.write(*divmod(at, 3), cell)
    sheet.row(1).set_cell_error(2, "#REF!")
    book.save(str(paths[1]))
    with (
        zipfile.ZipFile(save(tmp_path / "text.ods", rows)) as plain,
        zipfile.ZipFile(paths[2], "w") as archive,
    ):
        for name in plain.namelist():
            marked = b' office:string-value="" calcext:value-type="error"><text:p>#'
            archive.writestr(name, plain.read(name).replace(b"><text:p>#", marked))
    for path in paths:
        with pytest.raises(InputError, match="column ready: '#REF!' is a spreadsheet's error"):
            read(path)
    with pytest.raises(InputError, match="UNCALCULATED"):
        read(save(paths[0], [rows[0], ["1", "A", "=A1"]]))


def test_a_row_that_is_struck_through_is_flagged(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "list.xlsx"
    for row in (HEADER, ["A1", "ENT"], ["A2", "ENT"]):
        book.active.append(row)
    book.active["A3"].font = openpyxl.styles.Font(strike=True)
    book.save(path)
    (warning,) = parse("waiting-list", read_rows(path, "waiting-list", {})[0]).warnings
    assert warning.startswith("Row 3 has text that is struck through")


def test_cells_that_span_rows_in_html_hold_for_each(tmp_path):
    (path := tmp_path / "grid.xls").write_text(
        "<h1>Timetable</h1><table><tr><th>Room<th>Session<th>Mon<th>Tue<tr><td rowspan=2>1<td>AM"
        "<td rowspan=2>URO<td><tr><td>PM<td>ENT<br>Ms Beta</table>"
    )
    assert [(b.block_id, b.specialty, b.surgeon) for b in read(path, "blocks")] == [
        ("1-mon-0800", "URO", ""),
        ("1-mon-1300", "URO", ""),
        ("1-tue-1300", "ENT", "Ms Beta"),
    ]


def test_a_file_that_may_stop_in_its_last_cell_is_flagged(tmp_path):
    (path := tmp_path / "list.csv").write_text(
        "case_id,specialty,duration\nA1,A,120\nA2,A,60\nA3,A,60\nA4,A,12"
    )
    assert (
        "cut off in its last cell"
        in parse("waiting-list", read_rows(path, "waiting-list", {})[0]).warnings[0]
    )


def test_an_ods_that_repeats_a_cell_without_end_is_refused(tmp_path):
    with zipfile.ZipFile(save(tmp_path / "small.ods", [HEADER])) as small:
        parts = {name: small.read(name) for name in small.namelist()}
    flood = (
        b'<table:table-row table:number-rows-repeated="1000000"><table:table-cell office:value-type="float" '
        b'office:value="1" table:number-columns-repeated="90"/></table:table-row></table:table>'
    )
    with zipfile.ZipFile(path := tmp_path / "flood.ods", "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content.replace(b"</table:table>", flood))
    with pytest.raises(InputError, match="1,000,001 rows by 90 columns"):
        read(path)


def test_a_workbook_that_unpacks_to_too_much_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(workbooks, "MAX_UNPACKED_BYTES", 2**20)
    path = save(tmp_path / "list.xlsx", [HEADER])
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", b" " * 2**21)
    with pytest.raises(InputError, match="unpacks to more than"):
        read(path)


def test_too_many_bytes_or_rows_are_refused(tmp_path):
    with (path := tmp_path / "list.csv").open("wb") as file:
        file.truncate(formats.MAX_BYTES + 1)
    with pytest.raises(InputError, match="limit of 200 MB"):
        read(path)
    path.write_bytes(b"1\n" * (formats.MAX_ROWS + 1))
    with pytest.raises(InputError, match="limit of 1,000,000 rows"):
        read(path)
