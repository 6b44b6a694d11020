"""The simulator with emergencies that arrive through the day, have deadlines and need teams."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest

from esp_ops.exchange.instance_files import to_json
from esp_ops.model.arrivals import Arrivals, Duty, Rota, Urgency
from esp_ops.model.costs import COST_STRUCTURES
from esp_ops.model.day import GREEDY, DayState, Policy
from esp_ops.model.durations import Duration, Moments
from esp_ops.model.errors import InputError
from esp_ops.model.instance import Block, Case, Emergencies, Instance
from esp_ops.model.plan import Booking, Plan
from esp_ops.online.forecast import forecast
from esp_ops.online.simulator import Sample, simulate
from esp_ops.planning import Options, solve
from tests.support import cli

GENERAL, ORTHO = (
    Block("G", 0, "General", 480, 480, "T1", "Gen1"),
    Block("O", 0, "Ortho", 480, 480, "T2", "Bone1"),
)
SPARE = Block("E", 0, "", 600, 480, "ER", emergency_only=True)
NOBODY_BOOKED = Plan("", ())


def at(*hours):
    return tuple(float(hour in hours) for hour in range(24))


def week(blocks, rate, by_hour, minutes, specialties, cases=(), rota=None, mean=60):
    arrivals = Arrivals(by_hour, (Urgency("class", 1, minutes),), specialties)
    emergencies = Emergencies(0, mean, 0, (rate,), arrivals, rota or Rota())
    moments = dict.fromkeys(("General", "Ortho"), Moments(80, 10))
    return Instance(COST_STRUCTURES["cs4"], emergencies, moments, tuple(blocks), tuple(cases))


def electives(block, count=6, sigma=0.0):
    duration = Duration(math.log(80), sigma)
    return [Case(f"{block.id}{n}", block.specialty, duration, (0, 0), 60) for n in range(count)]


def back_to_back(cases):
    return Plan("", tuple(Booking(case.id, case.id[0], 80 * int(case.id[1:])) for case in cases))


def test_waits_in_one_emergency_room_are_those_of_a_queue():
    """With Poisson arrivals and fixed lengths, the mean wait is Pollaczek and Khinchine's."""
    all_day = replace(SPARE, opens=0, minutes=1440)
    waits = simulate(week([all_day], 24, at(*range(24)), 1e9, {}, mean=20), NOBODY_BOOKED, 2000).by_class[
        "class"
    ]
    load = 20 / 60
    assert waits.minutes.mean() == pytest.approx(load * 20 / (2 * (1 - load)), rel=0.06)


def test_the_nights_arrivals_wait_for_the_morning_and_miss_a_short_deadline():
    waits = simulate(week([SPARE], 0.05, at(22), 60, {}), NOBODY_BOOKED, 4000).by_class["class"]
    assert (waits.in_time, np.median(waits.minutes)) == (0, pytest.approx(570, abs=10))


@pytest.mark.parametrize("policy", [GREEDY, Policy("lookahead")], ids=lambda policy: policy.name)
@pytest.mark.parametrize("on_call", ["", "Call", "Bone1"])
def test_each_has_its_own_team_in_one_place_at_a_time(on_call, policy):
    cases = [*electives(GENERAL, sigma=0.3), *electives(ORTHO, sigma=0.3)]
    rota = Rota((Duty("General", on_call, 0, 1440),) * bool(on_call), rooms={"General": frozenset()})
    instance = week([GENERAL, ORTHO, SPARE], 3, at(*range(6, 15)), 150, {"General": 1}, cases, rota)
    sample, plan = Sample(instance, 60), back_to_back(cases)
    outcomes, influx, surgeon = sample.outcomes(plan, policy), sample.influx, on_call or "Gen1"
    fates, ends = outcomes.fates, outcomes.starts + sample.durations([case.id for case in cases])
    assert {sample.layout.surgeons()[team] for team in fates["team"]} == {surgeon}
    assert {sample.layout.blocks[room].id for room in fates["room"]} <= {"G", "E"}
    assert (fates["start"] >= influx.records["arrives"]).all()
    own = [instance.block_by_id[case.id[0]].surgeon == surgeon for case in cases]
    for k in range(60):
        listed = zip(outcomes.starts[k, own], ends[k, own], strict=True)
        spans = [*fates[influx.weeks == k][["start", "end"]].tolist(), *(s for s in listed if s[0] > 0)]
        starts, finishes = np.array(sorted(spans)).reshape(-1, 2).T
        assert (starts[1:] >= finishes[:-1] - 1e-6).all()


@pytest.mark.parametrize(("minutes", "cancels"), [(120, True), (3000, False)])
def test_one_that_may_wait_goes_on_tomorrows_list_and_cancels_nobody(minutes, cancels):
    cases, tomorrow = electives(GENERAL), replace(SPARE, day=1, minutes=900)
    instance = week([GENERAL, tomorrow], 0.3, at(9), minutes, {"General": 1}, cases, mean=200)
    run = simulate(instance, back_to_back(cases), 500)
    assert (run.cancelled.mean() > 0.2, run.cancelled.any()) == (cancels, cancels)
    assert run.by_class["class"].in_time > 0.8
    assert (np.median(run.by_class["class"].minutes) > 1300) != cancels


def test_the_mornings_chances_allow_for_those_still_to_come():
    cases = electives(GENERAL)
    instance, plan = week([GENERAL], 1, at(10), 60, {"General": 1}, cases, mean=200), back_to_back(cases)
    early = forecast(instance, plan, GREEDY, state=DayState(0, now=360))
    assert early.cases["G5"].cancel_chance == pytest.approx(1 - math.exp(-1), abs=0.02)
    known = replace(instance.emergencies.arrivals, by_hour=at(3))
    quiet = replace(instance, emergencies=replace(instance.emergencies, arrivals=known))
    assert forecast(quiet, plan, GREEDY, state=DayState(0, now=360)).cases["G5"].cancel_chance == 0


@pytest.mark.parametrize(("needed", "other"), [("General", "Ortho"), ("Ortho", "General")])
def test_the_week_keeps_room_on_the_list_whose_team_the_emergencies_need(needed, other):
    cases = [*electives(GENERAL, 8, 0.1), *electives(ORTHO, 8, 0.1)]
    instance = week([GENERAL, ORTHO], 2, at(9, 10), 60, {needed: 1}, cases, mean=90)
    plan = solve(instance, "search", Options(effort=0.05)).plan
    booked = [instance.case_by_id[booking.case].specialty for booking in plan.bookings]
    assert booked.count(needed) <= booked.count(other) - 2


def test_simulate_reads_arrivals_from_the_file_and_reports_each_class(tmp_path):
    cases = electives(GENERAL)
    rota = Rota((Duty("General", "Call", 0, 1440),), rooms={"General": frozenset({"T2"})})
    instance = week([GENERAL, SPARE], 2, at(9), 60, {"General": 1}, cases, rota)
    paths = tmp_path / "instance.json", tmp_path / "plan.json"
    for path, value in zip(paths, (instance, back_to_back(cases)), strict=True):
        path.write_text(to_json(value))
    found = json.loads(cli.run("simulate", *paths, "--json").stdout)["classes"]["class"]
    assert found == simulate(instance, back_to_back(cases)).by_class["class"].figures()
    assert f"Emergencies, class: {found['in_time']:.1%} in time" in cli.run("simulate", *paths).stdout


@pytest.mark.parametrize("given", [{"by_hour": (1, 2)}, {"by_hour": at()}, {"specialties": {"General": -1}}])
def test_weights_that_cant_be_drawn_from_are_refused(given):
    with pytest.raises(InputError, match="weights"):
        Arrivals(**given)
