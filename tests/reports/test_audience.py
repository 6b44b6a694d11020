import re
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from esp_ops.model.records import fold
from esp_ops.model.report import Audience, Change
from esp_ops.reports.audience import file_label, narrow
from tests.support.reports import a_block, a_case, a_report, an_entry, an_unbooked, bookmarks, text

SHARED, OTHER = a_block(surgeon="7"), a_block("Theatre 2", specialty="Cardiac", surgeon="8")


def two_wards(kind):
    theirs = {"ward": "Ward B", "procedure": "Valve repair"}
    emergency = an_entry(a_case(91, kind="emergency", **theirs), SHARED)
    bumped = an_entry(a_case(2), SHARED, 200, status="cancelled", reason="Bumped for emergency C0091")
    gone = an_entry(a_case(93, **theirs), OTHER, status="cancelled")
    return a_report(
        [
            emergency,
            an_entry(a_case(1), SHARED, 60),
            an_entry(a_case(92, specialty="Cardiac", **theirs), OTHER),
        ],
        kind,
        removed=(bumped, gone),
        changes=(
            Change(kind="emergency", before=None, after=emergency),
            Change(kind="cancelled", before=bumped, after=bumped),
            Change(kind="cancelled", before=gone, after=gone),
        ),
        unplaced=(a_case(94, **theirs),),
        late=("C0091",),
        follow_up=(an_entry(a_case(95, **theirs), OTHER),),
        warnings=("The pin of C0096 conflicts.",),
        unbooked=(an_unbooked("C0097", overdue=True), an_unbooked("C0098", specialty="Cardiac")),
    )


@pytest.mark.parametrize("kind", ["day", "week"])
def test_neither_ward_sees_the_others_patients(render, kind):
    """Situation 7."""
    ours, theirs = (render(two_wards(kind), ward=ward) for ward in (" ward  a", "Ward B"))
    printed = text(ours.pdf)
    assert "2 09:00" in printed, "the patient keeps their place on the room's list"
    assert "Demo Patient 0001" in printed and "Bumped for emergency (another patient)" in printed
    assert not re.search(r"009\d|Valve|Ward B|Theatre 2", printed + str(bookmarks(ours.pdf)))
    printed = text(theirs.pdf)
    assert all(f"Demo Patient 009{n}" in printed for n in (1, 2, 3, 4))
    assert not re.search(r"000[12]\b|Ward A", printed)
    assert ours.name == f"{kind}-2027-01-11-v1-coordinator_ward-ward-a.pdf" != theirs.name


def ids(items):
    return [getattr(item, "case", item).case_id for item in items]


def test_a_surgeon_is_known_by_any_alias_and_sees_their_empty_blocks():
    empty = a_block("Theatre 3", surgeon="s007")
    borrowed = an_entry(a_case(3, surgeon="S007"), OTHER, 60)
    report = two_wards("week")
    report = replace(report, blocks=(*report.blocks, empty), entries=(*report.entries, borrowed))
    for spelling in ("7", "S007"):
        copy = narrow(report, Audience(surgeon=spelling), {"S007": "7"})
        assert ids(copy.entries) == ["C0091", "C0001", "C0003"]
        assert empty in copy.blocks and not copy.unbooked


def test_a_specialtys_coordinator_keeps_its_waiting_list():
    copy = narrow(two_wards("week"), Audience(specialty="CARDIAC"), {})
    assert ids(copy.entries) == ["C0092"] and ids(copy.unbooked) == ["C0098"]


def test_staff_get_every_list_but_not_the_waiting_list():
    copy = narrow(two_wards("week"), Audience(role="staff"), {})
    assert len(copy.entries) == 3 and copy.unplaced
    assert not (copy.unbooked or copy.warnings or copy.follow_up)


def test_a_move_is_told_to_both_rooms():
    after = an_entry(a_case(1), OTHER)
    report = a_report(
        [after], changes=(Change(kind="moved", before=an_entry(a_case(1), SHARED), after=after),)
    )
    told = [len(narrow(report, Audience(room=f"Theatre {n}"), {}).changes) for n in (1, 2, 3)]
    assert told == [1, 1, 0]


def test_a_number_in_a_reason_is_not_mistaken_for_an_id():
    ours = an_entry(a_case(1), SHARED, reason="Emergency 120 would overrun it by 120 min")
    report = a_report([ours, an_entry(a_case(2, case_id="120", ward="B"), SHARED)])
    (entry,) = narrow(report, Audience(ward="Ward A"), {}).entries
    assert entry.reason == "Emergency (another patient) would overrun it by 120 min"


@given(st.lists(st.text("aB -/._Ж", min_size=1, max_size=4).filter(str.strip), max_size=30))
def test_file_labels_are_safe_and_tell_wards_apart(wards):
    labels = {file_label(Audience(ward=ward)) for ward in wards}
    assert len(labels) == len(set(map(fold, wards)))
    assert all(re.fullmatch(r"[a-z0-9_-]+", label) for label in labels)
