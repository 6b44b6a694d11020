"""Small days worked out by hand. Each rule is shown where it bites and where it doesn't."""

import pytest

from esp_ops.model.day import DayState, Policy, Started
from esp_ops.model.errors import InputError
from esp_ops.model.instance import Pin, Position, Stay
from esp_ops.online.morning import plan_day
from esp_ops.online.tails import expected_remaining
from tests.online.theatre import block, case, emergency, hospital

LASER = frozenset({"laser"})


def day(lists, *emergencies, started=(), now=None, policy=None, **rules):
    state = DayState(0, emergencies, tuple(Started(*s) for s in started), now)
    return plan_day(*hospital(lists, **rules), state, policy or Policy())


def starts(planned):
    return {slot.case: (slot.block, round(slot.start)) for slot in planned.slots}


def bumped(planned):
    return [(migration.case, migration.target) for migration in planned.migrations]


def test_the_longest_emergency_goes_to_the_first_room_to_finish():
    lists = {block("A"): [case("a", 300)], block("B"): [case("b", 200)]}
    planned = day(lists, emergency("short", 50), emergency("long", 150), emergency("middle", 100))
    assert starts(planned) == {
        "a": ("A", 0),
        "middle": ("A", 300),
        "b": ("B", 0),
        "long": ("B", 200),
        "short": ("B", 350),
    }
    assert planned.migrations == planned.unplaced == planned.late == ()


@pytest.mark.parametrize(("second_at", "e", "b"), [(170, 100, 200), (169, 269, 169)])
def test_an_emergency_takes_a_gap_of_alpha_times_its_length(second_at, e, b):
    planned = day({block("A"): [case("a", 100), (case("b", 100), second_at)]}, emergency("e", 100))
    assert starts(planned) == {"a": ("A", 0), "e": ("A", e), "b": ("A", b)}


@pytest.mark.parametrize(("length", "expected"), [(200, []), (201, [("b", None)])])
def test_the_last_case_comes_off_a_list_that_would_overrun_by_more_than_delta(length, expected):
    assert bumped(day({block("A"): [case("a", 200), case("b", 200)]}, emergency("e", length))) == expected


def test_a_bumped_case_goes_to_the_first_later_block_of_its_specialty_with_room():
    lists = {
        block("Mon"): [case("a", 200), case("b", 200)],
        block("Mon, empty", opens=600, minutes=1): [],
        block("Tue, other specialty", 1, specialty="URO"): [],
        block("Tue, late start", 1): [(case("c", 100), 181)],
        block("Wed", 2): [(case("d", 100), 180)],
        block("Thu", 3): [],
    }
    (move,) = day(lists, emergency("e", 250)).migrations
    assert (move.case, move.source, move.target) == ("b", "Mon", "Wed")
    assert (move.start, move.expected_overrun) == pytest.approx((280, 170))


def test_turnover_lies_between_cases_but_not_after_the_last():
    lists = {block("A"): [case("a", 200), case("b", 200)]}
    assert starts(day(lists, emergency("e", 160), turnover=20))["e"] == ("A", 440)
    assert bumped(day(lists, emergency("e", 161), turnover=20)) == [("b", None)]


def test_blocks_open_at_their_own_times():
    lists = {block("late", opens=600): [case("a", 100)], block("early", opens=480): [case("b", 200)]}
    assert starts(day(lists, emergency("e", 60)))["e"] == ("early", 200)


def test_last_nights_block_takes_no_emergency_before_midnight():
    lists = {block("night", opens=-120, minutes=300): [case("a", 60)]}
    assert starts(day(lists, emergency("e", 60))) == {"a": ("night", 0), "e": ("night", 120)}


@pytest.mark.parametrize(("length", "expected"), [(40, ("half", 200)), (100, ("full", 350))])
def test_a_half_day_room_takes_only_what_a_staffed_room_could_not_do_better(length, expected):
    lists = {block("half", minutes=240): [case("a", 200)], block("full"): [case("b", 350)]}
    assert starts(day(lists, emergency("e", length)))["e"] == expected


def test_two_blocks_in_one_room_do_not_run_at_once():
    def afternoon_start(room):
        lists = {
            block("am", minutes=240, room="1"): [case("a", 200), case("b", 100)],
            block("pm", opens=240, minutes=240, room=room): [case("c", 100)],
        }
        return starts(day(lists, turnover=10))["c"]

    assert (afternoon_start("1"), afternoon_start("2")) == (("pm", 80), ("pm", 0))


@pytest.mark.parametrize(("end", "unplaced"), [(None, ()), (230, ("e",))])
def test_a_block_that_has_ended_is_open_only_while_it_is_still_running(end, unplaced):
    lists = {block("am", minutes=240): [case("a", 300)]}
    assert day(lists, emergency("e", 60), started=[("a", "am", 0, end)], now=250).unplaced == unplaced


def test_a_case_left_in_a_block_that_has_ended_is_moved():
    lists = {block("am", minutes=240): [case("a", 30)], block("Tue", 1): []}
    assert (bumped(day(lists, now=239)), bumped(day(lists, now=240))) == ([], [("a", "Tue")])


def test_an_emergency_room_is_preferred_while_it_has_the_hours():
    lists = {block("A"): [case("a", 60), (case("b", 60), 300)], block("E", emergency_only=True): []}
    planned = starts(day(lists, emergency("e", 250), emergency("f", 200), emergency("g", 100)))
    assert [planned[id_] for id_ in "efg"] == [("E", 0), ("E", 250), ("A", 60)]


def test_an_emergency_does_not_wait_for_the_night_room():
    lists = {block("A"): [case("a", 60)], block("night", opens=720, emergency_only=True): []}
    assert starts(day(lists, emergency("e", 100)))["e"] == ("A", 60)


def test_an_emergency_goes_only_where_its_needs_are_met():
    lists = {block("plain"): [], block("laser", capabilities=LASER): [case("a", 300)]}
    planned = day(lists, emergency("e", 60, needs=LASER), emergency("f", 60, needs=frozenset({"robot"})))
    assert (starts(planned)["e"], planned.unplaced) == (("laser", 300), ("f",))


def test_a_day_without_blocks_reports_every_emergency():
    assert (
        day({}, emergency("e", 60)).unplaced
        == day({block("Tue", 1): []}, emergency("e", 60)).unplaced
        == ("e",)
    )


@pytest.mark.parametrize("person", ["surgeon", "patient"])
@pytest.mark.parametrize(("name", "start"), [("X", 200), ("Y", 0)])
def test_nobody_is_in_two_rooms_at_once(person, name, start):
    lists = {block("A"): [case("a", 200, **{person: "X"})], block("E", emergency_only=True): []}
    assert starts(day(lists, emergency("e", 60, **{person: name})))["e"] == ("E", start)


def test_a_surgeon_operates_on_an_emergency_before_an_afternoon_list():
    lists = {block("pm", opens=300, surgeon="S"): [case("a", 200)], block("E", emergency_only=True): []}
    assert starts(day(lists, emergency("e", 60, surgeon="S")))["e"] == ("E", 0)


def test_a_list_waits_while_its_surgeon_does_an_urgent_case_elsewhere():
    lists = {block("A", surgeon="S"): [case("a", 200)], block("L", opens=30, capabilities=LASER): []}
    planned = day(lists, emergency("e", 60, surgeon="S", needs=LASER, latest_start=60))
    assert (starts(planned), planned.late) == ({"e": ("L", 0), "a": ("A", 90)}, ())


@pytest.mark.parametrize(("latest", "e", "a"), [(120, 0, 60), (600, 400, 0)])
def test_a_latest_start_goes_ahead_of_electives_only_if_it_must(latest, e, a):
    planned = day({block("A"): [case("a", 200), case("b", 200)]}, emergency("e", 60, latest_start=latest))
    assert (starts(planned)["e"], starts(planned)["a"], planned.late) == (("A", e), ("A", a), ())


def test_an_impossible_latest_start_is_reported_and_still_goes_next():
    lists = {block("A"): [case("a", 200), case("b", 200)]}
    planned = day(lists, emergency("e", 60, latest_start=100), started=[("a", "A", 0)], now=50)
    assert (starts(planned)["e"], planned.late) == (("A", 200), ("e",))


def test_latest_starts_are_met_when_only_one_order_meets_them():
    urgent = [emergency("long", 300, latest_start=0), *(emergency(id_, 20, latest_start=30) for id_ in "ef")]
    assert day({block("A"): [case("a", 100)], block("B"): [case("b", 100)]}, *urgent).late == ()


@pytest.mark.parametrize(
    ("a", "b", "expected"),
    [
        ({}, {}, ["b"]),
        ({}, {"pin": Pin("A")}, ["a"]),
        ({}, {"protected": True}, ["a"]),
        ({"pin": Pin("A")}, {"protected": True}, ["b"]),
        ({"pin": Pin("A")}, {"pin": Pin("A")}, []),
    ],
)
def test_who_is_bumped(a, b, expected):
    lists = {block("A"): [case("first", 80), case("a", 200, **a), case("b", 200, **b)]}
    planned = day(lists, emergency("e", 200), started=[("first", "A", 0)], now=10)
    assert [id_ for id_, _ in bumped(planned)] == expected


def test_the_gap_left_by_a_bumped_case_spares_the_others():
    lists = {block("A"): [case("a", 100), case("b", 200), case("c", 180, protected=True)]}
    planned = day(lists, emergency("e", 200))
    assert (bumped(planned), starts(planned)["e"]) == ([("b", None)], ("A", 100))


def test_nobody_is_bumped_in_vain():
    lists = {block("A"): [case("a", 100), (case("late", 200, pin=Pin("A", 450)), 450)]}
    assert bumped(day(lists)) == []


@pytest.mark.parametrize(("position", "e"), [(Position.LAST, 100), (Position.ANY, 200)])
def test_an_infectious_case_stays_last(position, e):
    lists = {block("A"): [case("a", 100), case("b", 100, position=position)]}
    assert starts(day(lists, emergency("e", 60)))["e"] == ("A", e)


@pytest.mark.parametrize(("latest", "expected"), [(None, ("B", 400)), (200, ("A", 100))])
def test_only_a_latest_start_sends_an_emergency_in_after_an_infectious_case(latest, expected):
    lists = {block("A"): [case("a", 100, position=Position.LAST)], block("B"): [case("b", 400)]}
    planned = day(
        lists, emergency("e", 60, latest_start=latest), started=[("a", "A", 0), ("b", "B", 0)], now=50
    )
    assert starts(planned)["e"] == expected


@pytest.mark.parametrize(
    ("moved", "tuesday", "booked", "rules"),
    [
        ({"surgeon": "S"}, {"surgeon": "T"}, {}, {}),
        ({"needs": LASER}, {"capabilities": frozenset()}, {}, {}),
        ({"barred_blocks": frozenset({"Tue"})}, {}, {}, {}),
        ({}, {"max_cases": 1}, {}, {}),
        ({}, {}, {"position": Position.LAST}, {}),
        ({}, {}, {}, {"turnover": 81}),
        ({"patient": "P"}, {}, {"patient": "P"}, {}),
        ({"stays": (Stay("ICU", 2),)}, {}, {"stays": (Stay("ICU", 1, 1),)}, {"beds": {"ICU": (1, 1, 1)}}),
    ],
)
def test_a_move_keeps_the_rules(moved, tuesday, booked, rules):
    def target(moved, tuesday, booked, rules):
        lists = {
            block("Mon", capabilities=LASER): [case("m", 200, **moved)],
            block("Tue", 1, **{"capabilities": LASER, **tuesday}): [case("t", 200, **booked)],
        }
        return day(lists, emergency("e", 500), **rules).migrations[0].target

    assert (target(moved, tuesday, booked, rules), target({}, {}, {}, {})) == (None, "Tue")


@pytest.mark.parametrize(("opens", "target"), [(479, None), (480, "Tue")])
def test_a_move_never_puts_a_surgeon_in_two_blocks_at_once(opens, target):
    lists = {
        block("Mon"): [case("m", 200, surgeon="S")],
        block("Tue", 1): [],
        block("Tue, elsewhere", 1, specialty="URO", opens=opens, surgeon="S"): [
            case("t", 60, specialty="URO")
        ],
    }
    assert bumped(day(lists, emergency("e", 500))) == [("m", target)]


def test_a_moved_case_brings_its_own_bed():
    lists = {block("Mon"): [case("m", 200, stays=(Stay("ICU", 3),))], block("Tue", 1): []}
    assert bumped(day(lists, emergency("e", 500), beds={"ICU": (1, 1, 1, 1)})) == [("m", "Tue")]


def test_started_cases_are_left_alone_and_a_running_one_ends_when_expected():
    running = case("b", 100, 40)
    lists = {
        block("A", opens=480): [case("a", 100), running, case("c", 100)],
        block("B", opens=480): [case("d", 50)],
    }
    started = [("e", "A", 0, 30), ("a", "B", 10, 140), ("b", "A", 40)]
    planned = day(lists, emergency("e", 60), started=started, now=480 + 200)
    p = running.duration
    end = 200 + expected_remaining(p.mean, p.mu, p.sigma, 160.0)
    assert [(s.case, s.block) for s in planned.slots] == list(zip("ebcad", "AAABB", strict=True))
    assert [s.start for s in planned.slots] == pytest.approx([0, 40, end, 10, 200])
    assert [s.end for s in planned.slots] == pytest.approx([30, end, end + 100, 140, 250])


def test_a_case_with_no_recorded_end_was_over_when_the_next_began():
    lists = {block("A"): [case("a", 100), case("b", 100)]}
    planned = day(lists, started=[("a", "A", 0), ("b", "A", 90)], now=95)
    assert [slot.end for slot in planned.slots] == pytest.approx([90, 190])


@pytest.mark.parametrize(
    ("started", "cause"),
    [
        ([("x", "A", 0)], "x is neither a case nor an emergency"),
        ([("a", "Tue", 0)], "no block of the day"),
        ([("a", "A", 50, 20)], "ends before it starts"),
        ([("a", "A", 0, 20), ("a", "A", 30)], "a is used more than once"),
    ],
)
def test_a_state_that_cannot_be_is_refused(started, cause):
    with pytest.raises(InputError, match=cause):
        day({block("A"): [case("a", 100)], block("Tue", 1): []}, started=started, now=60)
