import datetime as dt
from zoneinfo import ZoneInfo

import pytest

from esp_ops.learning.emergencies import learn, mix
from esp_ops.model.arrivals import Urgency
from esp_ops.model.records import HistoryRecord
from esp_ops.schedule.hospital import Hospital
from tests.support.theatre import MON, block

MONDAY = dt.datetime(2024, 1, 1, 12, tzinfo=dt.UTC)
WEEK = (4, 2, 2, 2, 3, 0, 1)


def log(days, counts=WEEK, start=MONDAY):
    """One elective a day, and each weekday's count of emergencies."""
    return [
        HistoryRecord(specialty="ENT", duration_min=50, started_at=start + dt.timedelta(day), emergency=n > 0)
        for day in days
        for n in range(counts[day % 7] + 1)
    ]


def test_no_history_means_no_emergencies_of_the_papers_length():
    learned = learn([], dt.UTC)
    assert (learned.day_rates, learned.rate, learned.mean, learned.sd) == ((0,) * 7, 0, 90, 70)


def test_rates_follow_the_weekday_and_durations_the_log():
    learned = learn(log(range(364)), dt.UTC)
    assert learned.day_rates == pytest.approx(WEEK, abs=0.1)
    assert learned.mean == pytest.approx(50, rel=0.02)


def test_the_weekday_is_the_hospitals():
    late = log(range(364), start=MONDAY.replace(hour=23))
    assert learn(late, ZoneInfo("Asia/Tokyo")).day_rates[1] == pytest.approx(4, abs=0.1)


@pytest.mark.parametrize("between", [[], log(range(182, 700), counts=[0] * 7)], ids=["gap", "electives only"])
def test_time_in_which_emergencies_were_not_logged_does_not_count(between):
    history = log(range(182)) + between + log(range(700, 882))
    assert learn(history, dt.UTC).day_rates == pytest.approx(WEEK, abs=0.1)


def test_rare_emergencies_are_not_mistaken_for_gaps():
    history = log(range(700), counts=[0] * 7) + log(range(0, 700, 25), counts=[1] * 7)
    assert learn(history, dt.UTC).rate == pytest.approx(1 / 25, rel=0.05)


def test_a_few_days_give_a_moderate_rate_for_every_weekday():
    assert all(1.5 < rate < 3 for rate in learn(log(range(3)), dt.UTC).day_rates)


def test_hours_classes_and_specialties_are_learned_from_imported_history(theatre):
    t = theatre([block(specialty="General"), block(room="T2", specialty="Ortho")], [])
    rows = [
        f"{('General', 'general', 'Ortho', 'Unheard of')[n % 4]},60,yes,2026-11-{n % 28 + 1:02} 14:{n:02},"
        f"{'immediate' if n % 5 == 0 else 'urgent'}"
        for n in range(40)
    ]
    t.load("history", "\n".join(["specialty,duration_min,emergency,arrived_at,urgency", *rows]))
    with t.home.db.read() as tx:
        arrivals = Hospital.read(tx, t.home.settings, MON).emergencies.arrivals
    assert arrivals.by_hour[12:17] == (0, 10, 20, 10, 0)
    assert arrivals.classes == (Urgency("immediate", 8, 60), Urgency("urgent", 32, 360))
    assert arrivals.specialties == {"General": 20, "Ortho": 10}


def test_a_few_past_emergencies_teach_no_mix():
    assert mix(["General"] * 19 + [""] * 50) == {}
