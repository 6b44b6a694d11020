import pytest

from tests.support.theatre import MON, TUE, block, case, clock, emergency

WHY = ("--reason", "A test")


@pytest.fixture
def planned(theatre):
    """Monday has A, B, C and D, of 60, 120, 90 and 100 minutes. Tuesday has T."""
    t = theatre(
        [block(MON), block(TUE)],
        [case(id_, n) for id_, n in zip("ABCDT", (60, 120, 90, 100, 300), strict=True)],
    )
    for id_ in "ABCDT":
        t.run("move", id_, "--date", TUE if id_ == "T" else MON, *WHY)
        t.editor.unpin(id_)
    return t


def times(t):
    return " ".join(f"{id_}{slot[-5:]}" for id_, slot in t.booked().items())


@pytest.mark.parametrize(
    ("command", "order"),
    [
        ("reorder D C B A", "D08:00 C09:40 B11:10 A13:10"),
        ("reorder C A", "C08:00 B09:30 A11:30 D12:30"),
        ("swap A B", "B08:00 A10:00 C11:00 D12:30"),
    ],
)
def test_a_list_keeps_its_spacing_in_a_new_order_and_the_jobs_keep_the_order(planned, command, order):
    planned.run(*command.split(), *WHY)
    planned.run("run-week")
    planned.at(MON, "06:00").run("run-day")
    assert times(planned) == f"{order} T08:00"


def test_a_swap_between_lists_puts_back_only_what_it_must(planned):
    t = planned.add("waiting-list", case("T", 130))
    assert "These have a new time: D" in t.run("swap", "C", "T", *WHY)
    assert times(t) == "A08:00 B09:00 T11:00 D13:10 C08:00"
    assert (t.listed("C").pinned, t.listed("T").pinned) == (True, True)


def test_a_new_order_flows_around_an_emergency(planned):
    t = planned.add("emergencies", emergency("E", latest_start=clock("08:00")))
    t.day()
    t.run("reorder", "B", "A", *WHY)
    assert times(t) == "E08:00 B09:00 A11:00 C12:00 D13:30 T08:00"


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("swap A T", "would overrun by 130 min"),
        ("swap A A", "named twice"),
        ("swap A waiting", "has no booking"),
        ("swap A nobody", "no case nobody"),
        ("reorder A", "at least two"),
        ("reorder T A", "aren't all on one list"),
        ("reorder D C", "D has to go last"),
        ("reorder C A", "conflicts with the pin on B"),
    ],
)
def test_a_change_of_places_that_cant_be_had_names_its_cause(planned, command, cause):
    t = planned.add("waiting-list", case("waiting"), case("D", position="last"))
    t.editor.pin("B")
    before = t.entries()
    assert cause in t.run(*command.split(), *WHY, expect=2)
    assert t.entries() == before


def test_a_case_that_has_started_keeps_its_place_and_nobody_gets_a_time_that_has_passed(planned):
    t = planned.outcome("A", "started", "08:50").at(MON, "09:30")
    assert "has started" in t.run("reorder", "B", "A", *WHY, expect=2)
    t.run("swap", "B", "C", *WHY)
    assert times(t) == "A08:50 C09:50 B11:20 D13:20 T08:00"


def test_keeping_a_case_says_whom_that_puts_back(theatre):
    t = theatre(
        [block()], [case("A", 240, position="first"), case("B", 240)], {"morning.confirm_cancellations": True}
    )
    t.week()
    t.add("emergencies", emergency("E", 200)).day()
    assert "These now start later: E" in t.run("pin", "B", *WHY)
    assert times(t) == "A08:00 B12:00 E16:00"
