import datetime as dt
import json
from functools import partial

import pytest

from esp_ops.config.planning import EmergencySettings
from esp_ops.config.settings import Settings
from esp_ops.model.costs import Costs
from esp_ops.model.durations import Duration, Moments
from esp_ops.model.instance import Block, Case, Emergencies, Instance
from esp_ops.model.plan import Booking, Plan
from esp_ops.model.records import CaseRecord
from esp_ops.study.closed_loop import Year, blocks_with_room, due_date_first, run_year
from esp_ops.study.closed_loop.demand import FIRST_MONDAY, PRESSURES, Demand, Pressure
from esp_ops.study.closed_loop.measures import measure
from esp_ops.study.closed_loop.study import as_text
from tests.support import cli


def test_referrals_come_at_the_stated_share_of_capacity():
    demand = Demand(PRESSURES["steady"], 1000)
    assert len(demand.referrals(FIRST_MONDAY)) == pytest.approx(2400, rel=0.07)
    cases = [case for n in range(1, 41) for case in demand.referrals(FIRST_MONDAY + dt.timedelta(weeks=n))]
    assert sum(demand.minutes[case.id] for case in cases) / (40 * 32 * 480) == pytest.approx(0.86, rel=0.04)


def test_nobody_is_lost_or_operated_on_twice_and_the_cancelled_come_back_protected():
    protected = []

    def overfilling(horizon):
        instance, plan = due_date_first(horizon, 560, timed=False)
        protected.append(sum(case.protected for case in instance.cases))
        return instance, plan

    settings = Settings(emergencies=EmergencySettings(rate=2))
    year = run_year(overfilling, settings, Pressure(1.1, 0.1), 1000, 3)
    operated = sum(day is not None for _, day in year.patients)
    assert operated == sum(week["operated"] for week in year.weeks)
    assert len(year.patients) - operated == year.weeks[-1]["listed"] - year.weeks[-1]["operated"]
    assert protected[1] == year.weeks[0]["cancelled"] > 0

    other = run_year(partial(due_date_first, level=300, timed=False), settings, Pressure(1.1, 0.1), 1000, 3)
    assert [record for record, _ in other.patients] == [record for record, _ in year.patients]


def test_a_patient_who_is_never_operated_on_counts_as_late():
    def urgent(waited, minutes):
        listed = FIRST_MONDAY - dt.timedelta(waited)
        return CaseRecord(
            case_id="", priority="urgent", listed_on=listed, duration_min=minutes, duration_sd=9
        )

    names = "minutes_operated operated overtime_minutes waiting_minutes cancelled blocks_with_room listed"
    patients = [(urgent(30, 60), FIRST_MONDAY), (urgent(53, 300), None), (urgent(1, 60), None)]
    found = measure(Year([dict.fromkeys(names.split(), 1.0)], patients))
    assert (found["within_target"], found["worst_wait_longest"]) == (0.5, 2)


@pytest.mark.parametrize(("start", "rate", "blocks"), [(0, 0, 1), (100, 0, 0), (0, 1, 0)])
def test_room_is_what_the_timetable_and_the_emergencies_leave(start, rate, blocks):
    cases = tuple(Case(name, "ENT", Duration.from_moments(200, 9), (0,), 0) for name in "AB")
    instance = Instance(
        Costs(), Emergencies(rate), {"ENT": Moments(9, 9)}, (Block("R", 0, "ENT", 480),), cases
    )
    assert blocks_with_room(instance, Plan("test", (Booking("A", "R", start),))) == blocks


def test_the_command_compares_at_equal_minutes(monkeypatch):
    monkeypatch.setitem(PRESSURES, "steady", Pressure(0.86, 0.1))
    arguments = "study closed-loop --weeks 2 --seed 1000 --effort 0.01 --price 0.6 --json"
    results = json.loads(cli.run(*arguments.split()).stdout)
    ours, *rivals = results["price 0.6"].values()
    assert [rival["minutes_operated"] for rival in rivals] == pytest.approx([ours["minutes_operated"]] * 2)
    assert 0.85 < ours["minutes_operated"] / (32 * 480) < 1
    assert "due date first, timed" in as_text(results)
