from statistics import fmean

from esp_ops.learning.durations import Estimator
from esp_ops.model.records import CaseRecord
from esp_ops.workflows.sync.importing import read_file


def forecasts(home, log, first_test_day):
    """Each later elective operation, with the duration learned for it from the earlier ones."""
    records = read_file(home, "history", log).records
    estimator = Estimator([r for r in records if str(r.started_at) < first_test_day], {}, ())
    for r in records:
        if str(r.started_at) >= first_test_day and not r.emergency:
            case = CaseRecord(
                case_id="", specialty=r.specialty, procedure=r.procedure, duration_min=r.estimate_min
            )
            yield r, estimator.estimate(case).duration


def test_intervals_learned_on_two_years_hold_four_in_five_of_the_third(home, shared_data):
    found = forecasts(home, shared_data / "sintef/mssadjustssurgerydata.csv", "2008")
    assert 0.77 <= fmean(d.quantile(0.1) <= r.duration_min <= d.quantile(0.9) for r, d in found) <= 0.83


def test_learned_durations_beat_the_booked_times(home, shared_data):
    found = list(forecasts(home, shared_data / "or-utilization/2022_Q1_OR_Utilization.csv", "2022-03"))
    learned = fmean(abs(r.duration_min - d.mean) for r, d in found)
    assert learned < fmean(abs(r.duration_min - r.estimate_min) for r, _ in found)
