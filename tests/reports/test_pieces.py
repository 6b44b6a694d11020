"""A report that is set in pieces is the report that would have been set whole."""

import io
import re
import subprocess
from dataclasses import replace

import pytest
from pypdf import PdfReader

from esp_ops.mail.message import _encrypted
from esp_ops.reports import pdf as pdf_module
from esp_ops.reports.typesetting import engine, shop
from esp_ops.workers import Worker
from tests.support.reports import MONDAY, a_block, a_case, a_report, an_entry, bookmarks, pages

LOGO = '<svg xmlns="http://www.w3.org/2000/svg" width="9" height="9"><circle r="9" opacity=".5"/></svg>'


def a_week():
    """Two rooms on two days. One list runs on to a second page."""
    entries = []
    for day, room, cases in ((0, 1, 1), (0, 2, 13), (1, 1, 1), (1, 2, 1)):
        block = a_block(f"Theatre {room}", MONDAY.replace(day=MONDAY.day + day))
        for place in range(cases):
            name = f"Patient {'Quux' if room == 1 else 'Other'} <!-- new page -->"
            entries.append(an_entry(a_case(len(entries), patient_name=name), block, 30 * place, 30))
    return a_report(entries, "week")


@pytest.fixture
def printers():
    with shop.opened() as opened:
        opened.shares = True
        yield opened


@pytest.fixture
def set_here(monkeypatch):
    """The HTML that this process has laid out."""
    seen, rendering = [], engine.load_weasyprint().HTML
    monkeypatch.setattr("weasyprint.HTML", lambda **given: seen.append(given["string"]) or rendering(**given))
    return seen


def pictures(pdf):
    return subprocess.run(["pdftoppm", "-r", "50", "-gray"], input=pdf, capture_output=True, check=True)


def destinations(pdf):
    reader = PdfReader(io.BytesIO(pdf), strict=True)

    def walk(items):
        for item in items:
            if isinstance(item, list):
                yield from walk(item)
            else:
                yield reader.get_destination_page_number(item), round(item.left, 1), round(item.top, 1)

    return list(walk(reader.outline)), reader.metadata.title, reader.root_object["/Lang"]


def test_the_pages_numbers_and_bookmarks_are_those_of_the_whole(render, override, printers, set_here):
    override("logo.svg", LOGO)
    joined = render(a_week(), hospital="St Mary's & <Co>")
    assert len(set_here) > 1
    printers.shares = False
    set_here.clear()
    whole = render(a_week(), hospital="St Mary's & <Co>")
    assert len(set_here) == 1
    drawn = pictures(joined.pdf)
    assert (drawn.stdout, drawn.stderr) == (pictures(whole.pdf).stdout, b"")
    assert pages(joined.pdf) == pages(whole.pdf)
    assert bookmarks(joined.pdf) == bookmarks(whole.pdf)
    assert destinations(joined.pdf) == destinations(whole.pdf)
    assert joined.warnings == whole.warnings == ()


def test_a_shared_page_is_set_once_and_brings_nothing_of_its_neighbours(render, printers, set_here):
    render(a_week(), role="staff")
    set_here.clear()
    pdf = render(a_week(), role="staff", room="Theatre 2").pdf
    assert not any("Patient Other" in page for page in set_here)
    read = pages(pdf)
    assert [re.findall(r"Page \d+ of \d+", page) for page in read] == [
        [f"Page {n} of 4"] for n in range(1, 5)
    ]
    assert "Quux" not in " ".join(read)
    assert [title for title in bookmarks(pdf) if "Room lists" in title] == [
        "Room lists, Mon 11 Jan",
        "Room lists, Tue 12 Jan",
    ]
    reader = PdfReader(io.BytesIO(pdf))
    objects = (reader.get_object(number) for number in range(1, reader.trailer["/Size"]))
    streams = [each.get_data() for each in objects if hasattr(each, "get_data")]
    assert sum(b"\nBT\n" in stream for stream in streams) == 2 * len(read)  # Each page, and its number.
    letters = [re.findall(rb"<\w+> <\w+>", stream)[1:] for stream in streams if b"begincmap" in stream]
    assert letters and all(listed == sorted(listed) for listed in letters)


def test_a_page_is_not_shared_with_another_version(render, printers):
    report = a_week()
    render(report, role="staff", room="Theatre 1")
    later = render(replace(report, version=7), role="staff", room="Theatre 1")
    assert all("ersion 7" in page for page in pages(later.pdf))


def test_a_hospitals_own_style_has_the_report_set_whole(render, override, printers):
    override("custom.css", ".list { break-before: auto }")
    assert len(pages(render(a_week(), role="staff", room="Theatre 1").pdf)) < 3


@pytest.mark.parametrize("dies", [False, True])
def test_the_file_is_the_same_with_a_worker_even_if_it_dies(render, monkeypatch, set_here, dies):
    def made(cores):
        monkeypatch.setattr(shop, "cores", lambda: cores)
        set_here.clear()
        return render(a_week(), role="staff", room="Theatre 1").pdf, len(set_here)

    monkeypatch.setattr(shop, "_WORTH_A_WORKER", 2)
    monkeypatch.setattr(shop, "_SMALLEST_BATCH", 1)
    if dies:
        monkeypatch.setattr(shop, "Worker", lambda _: Worker("sys:exit"))
    (alone, tasks), (helped, own_tasks) = made(1), made(2)
    assert helped == alone
    assert (own_tasks >= tasks) == dies


def test_a_piece_that_comes_twice_is_numbered_twice(render, printers, monkeypatch):
    cut = pdf_module.cut
    monkeypatch.setattr(pdf_module, "cut", lambda page: (c := cut(page))._replace(pieces=c.pieces[1:2] * 2))
    read = pages(render(a_week(), role="staff", room="Theatre 1").pdf)
    assert [re.findall(r"Page \d+ of \d+", page) for page in read] == [["Page 1 of 2"], ["Page 2 of 2"]]


def test_a_joined_report_is_encrypted_with_no_warning(render, printers, caplog):
    pdf = render(a_week(), role="staff").pdf
    reader = PdfReader(io.BytesIO(_encrypted(pdf, "secret")), password="secret")
    assert [" ".join(page.extract_text().split()) for page in reader.pages] == pages(pdf)
    assert not [record for record in caplog.records if record.name.startswith("pypdf")]
