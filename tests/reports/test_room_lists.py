import datetime as dt
import re
from dataclasses import replace

import pytest

from esp_ops.model.forecast import CaseForecast, Forecast
from esp_ops.model.records import CaseRecord
from esp_ops.reports.patients import patient
from tests.support.reports import MONDAY, a_block, a_case, a_report, an_entry, bookmarks, pages, text

BLOCK = a_block(surgeon="S007")


def test_a_row_reads_in_order(render):
    case = a_case(42, side="LEFT", notes="Latex allergy")
    page = pages(render(a_report([an_entry(case, BLOCK, 30, 90)])).pdf)[-1]
    assert "Theatre 1 Monday 11 January 2027 08:00–16:00 (8 h) · Urology · surgeon S007" in page
    assert "Chance of overrunning: 25%" in page
    assert (
        "1 08:30 90 min 08:30–08:50 09:45–10:40 Demo Patient 0042 H000042 · case C0042 "
        "Ward A 56 y, 1 Jun 1970 Ureteroscopy Latex allergy LEFT General routine 7%"
    ) in page


@pytest.mark.parametrize("closed", [False, True])
def test_a_block_whose_only_case_was_cancelled_still_prints(render, closed):
    """Situation 5."""
    gone = an_entry(a_case(1), BLOCK, status="cancelled", reason="No bed", rebook_by=dt.date(2027, 2, 8))
    page = pages(render(a_report(blocks=() if closed else (BLOCK,), removed=(gone,))).pdf)[-1]
    assert "Theatre 1" in page and "list is empty" in page
    assert ("closed" in page) == closed
    assert re.search("CANCELLED Demo Patient 0001 .* No bed · Non-clinical: rebook by 8 Feb 2027", page)


def test_a_case_that_came_back_is_not_shown_as_taken_off(render):
    entry = an_entry(a_case(1), BLOCK)
    assert "CANCELLED" not in text(
        render(a_report([entry], removed=(replace(entry, status="cancelled"),))).pdf
    )


@pytest.mark.parametrize("kind", ["day", "week"])
def test_missing_details_print_as_nothing(render, kind):
    """Situation 6."""
    entry = an_entry(CaseRecord(case_id="007"), replace(a_block(), room="", key="B9@2027-01-11"))
    printed = text(render(a_report([entry], kind, forecast=Forecast({}, {}))).pdf)
    assert "Block B9" in printed and "Case 007" in printed
    assert not re.search(r"none|nan|null", printed, re.IGNORECASE)


def test_an_overnight_block_has_its_true_length_over_a_clock_change(render):
    saturday = dt.date(2027, 10, 30)
    night = a_block(day=saturday, hour=22, minutes=420)
    entries = [an_entry(a_case(1), night, 210), an_entry(a_case(2), night, 270)]
    first, page = pages(render(a_report(entries, period=saturday + dt.timedelta(days=1))).pdf)
    assert "Sat 22:00–Sun 04:00" in first
    assert "22:00–Sun 04:00 (7 h, the clocks change)" in page
    assert "1 01:30 BST Sunday" in page and "2 01:30 GMT Sunday" in page


def test_begun_cases_have_no_likely_start_or_cancel_chance(render):
    entries = [an_entry(a_case(1), BLOCK, status="done"), an_entry(a_case(2), BLOCK, 72, status="started")]
    page = pages(render(a_report(entries, forecast=Forecast({}, {}))).pdf)[-1]
    assert "08:00 60 min DONE Demo" in page and "09:12 60 min STARTED about 10:12" in page
    assert "%" not in page


def test_no_case_is_likely_to_start_before_it_is_to_be_ready(render):
    entries = [an_entry(a_case(1, kind="emergency"), BLOCK, 120), an_entry(a_case(2), BLOCK, 120)]
    early = CaseForecast((61, 150), (120, 240), 0)
    page = pages(render(a_report(entries, forecast=Forecast({"C0001": early, "C0002": early}, {}))).pdf)[-1]
    assert "1 10:00 60 min 10:00–10:30 11:00–12:00" in page and "2 10:00 60 min" in page


def test_a_long_list_repeats_its_headings_and_loses_nobody(render):
    long_name = "Demo " + "Wolfeschlegelstein-" * 4 + "Patient"
    cases = [a_case(0, patient_name=long_name, notes="word " * 1500), *map(a_case, range(1, 12))]
    pdf = render(a_report([an_entry(case, BLOCK, 30 * n, 30) for n, case in enumerate(cases)])).pdf
    lists = pages(pdf)[1:]
    assert len(lists) > 1
    assert all("Theatre 1 Monday" in page and "Ready by" in page and "12 cases" in page for page in lists)
    whole = " ".join(lists)
    assert all(whole.count(f"case {case.case_id}") == 1 for case in cases)
    assert long_name.replace(" ", "") in whole.replace(" ", "") and whole.count("word") == 1500
    assert bookmarks(pdf)[-2:] == ["Room lists, Mon 11 Jan", ["Theatre 1, 08:00, Urology"]]


def test_a_long_id_is_not_split(render):
    case_id = "0b1f6c1e-8d0a-4c55-9d57-3f3a6a1c2b9e"
    assert case_id in pages(render(a_report([an_entry(a_case(1, case_id=case_id), BLOCK)])).pdf)[-1]


@pytest.mark.parametrize(("names", "shown"), [("initials", "D.P.Ó. H000001"), ("ids", "H000001 case C0001")])
def test_names_can_be_reduced_everywhere(render, names, shown):
    case = a_case(1, patient_name="Demo Patient-Órla")
    entry = an_entry(case, BLOCK)
    removed = an_entry(case, a_block("Theatre 2"), status="moved")
    report = a_report([replace(entry, status="to-confirm")], removed=(removed,), unplaced=(case,))
    printed = text(render(report, reports={"names": names}).pdf)
    assert printed.count(shown) == 4
    assert "Demo" not in printed and "Órla" not in printed and "1970" not in printed


@pytest.mark.parametrize(
    ("born", "age"),
    [("2011-01-12", "15 y"), ("2011-01-11", "16 y"), ("2025-06-20", "18 mo"), ("2027-01-02", "9 d")],
)
def test_age_on_the_day(born, age):
    assert patient(a_case(1, birth_date=dt.date.fromisoformat(born)), MONDAY, "full").age == age
