import math
import random
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from esp_ops.learning.durations import Estimator
from esp_ops.model.durations import Moments
from esp_ops.model.records import CaseRecord, HistoryRecord


def case(**columns):
    return CaseRecord(**{"case_id": "C1", "specialty": "ENT", **columns})


def past(count, minutes, sigma=0.2, **columns):
    rng = random.Random(f"{count} {minutes}")
    return [
        HistoryRecord(duration_min=minutes * rng.lognormvariate(0, sigma), **{"specialty": "ENT", **columns})
        for _ in range(count)
    ]


def estimate(history, **columns):
    return Estimator(history, {}, ()).estimate(case(**columns))


def test_without_history_a_case_keeps_its_own_figures():
    duration = estimate([], duration_min=75, duration_sd=4).duration
    assert (duration.mean, duration.sd) == pytest.approx((75, 4))


@pytest.mark.parametrize("sd", [None, 0])
def test_an_estimate_without_a_spread_is_given_one(sd):
    duration = estimate([], duration_min=100, duration_sd=sd).duration
    assert (duration.mean, duration.sd) == pytest.approx((100, 30))


def test_a_specialtys_average_does_not_overrule_an_untested_estimate():
    assert estimate(past(500, 60), duration_min=240).duration.mean == pytest.approx(240)


@pytest.mark.parametrize(
    ("specialty", "history", "priors", "peers", "mean", "words"),
    [
        ("Urology", past(900, 40, 0.01, specialty=" UROLOGY"), {"urology": Moments(50, 9)}, [60], 40, "900"),
        ("Urology", [], {"UROLOGY": Moments(50, 9)}, [60], 50, "configured"),
        ("Urology", [], {}, [40, 80], 60, "other cases"),
        ("Urology", [], {}, [], 72, "published"),
        ("Eyes", [], {}, [], 100, "general default"),
    ],
)
def test_a_case_without_an_estimate_takes_the_best_figure_for_its_specialty(
    specialty, history, priors, peers, mean, words
):
    estimator = Estimator(history, priors, [case(specialty=specialty, duration_min=m) for m in peers])
    found = estimator.estimate(case(specialty=specialty))
    assert found.duration.mean == pytest.approx(mean, rel=0.015)
    assert words in found.source
    assert estimator.specialty(specialty).mean == pytest.approx(found.duration.mean)


def test_the_more_a_surgeon_has_done_the_more_their_own_times_count():
    others = past(100, 60, procedure="Tonsils", surgeon="A") + past(100, 200, procedure="Neck", surgeon="A")

    def mean_after(count):
        own = past(count, 90, 0.01, procedure="tonsils ", surgeon="b")
        return estimate(others + own, procedure="Tonsils", surgeon="B").duration.mean

    means = [mean_after(count) for count in (0, 2, 10, 200)]
    assert means == sorted(means)
    assert means[0] == pytest.approx(61, rel=0.05)
    assert means[1] < 75
    assert means[3] == pytest.approx(90, rel=0.05)


def test_a_new_procedure_is_as_uncertain_as_its_specialty():
    history = past(100, 40, procedure="Tonsils") + past(100, 200, procedure="Neck")
    assert estimate(history, procedure="Tonsils").duration.sigma < 0.25
    assert estimate(history, procedure="Ear").duration.sigma > 0.7


def test_identical_times_leave_some_variance():
    duration = estimate(past(5000, 60, 0, procedure="Tonsils"), procedure="Tonsils").duration
    assert duration.sd > 5
    assert duration.mean == pytest.approx(60, rel=0.01)


def test_a_mistyped_date_does_not_spoil_a_procedure():
    history = past(30, 60, procedure="Tonsils") + past(1, 44_700, procedure="Tonsils")
    assert estimate(history, procedure="Tonsils").duration.quantile(0.9) < 100


def test_each_surgeons_bias_is_learned():
    history = [
        record
        for minutes in range(30, 230, 5)
        for surgeon, factor in (("Hasty", 1.4), ("Wary", 0.8))
        for record in past(3, minutes * factor, 0.15, surgeon=surgeon, estimate_min=minutes)
    ]
    hasty, wary = (estimate(history, surgeon=name, duration_min=100) for name in ("Hasty", "Wary"))
    assert hasty.duration.mean == pytest.approx(140, rel=0.06)
    assert wary.duration.mean == pytest.approx(80, rel=0.06)
    assert "raised by" in hasty.source
    assert "lowered by" in wary.source


def test_one_long_operation_hardly_moves_the_other_estimates():
    history = past(1, 220, 0, estimate_min=160, surgeon="A")
    assert 160 < estimate(history, duration_min=160, surgeon="A").duration.mean < 166


def test_estimates_that_say_nothing_are_ignored_unless_they_mark_an_unusual_case():
    rng = random.Random(1)
    history = [replace(r, estimate_min=rng.uniform(45, 80)) for r in past(400, 60, procedure="Tonsils")]
    assert estimate(history, procedure="Tonsils", duration_min=80).duration.mean < 66
    assert estimate(history, procedure="Tonsils", duration_min=300).duration.mean > 270


def test_emergencies_and_electives_are_learned_apart():
    history = past(200, 50) + past(200, 150, emergency=True)
    assert estimate(history).duration.mean == pytest.approx(51, rel=0.06)
    assert estimate(history, kind="emergency", specialty="").duration.mean == pytest.approx(153, rel=0.06)
    configured = Estimator([], {"emergency": Moments(45, 20)}, ())
    assert configured.estimate(case(kind="emergency")).duration.mean == pytest.approx(45)


def test_intervals_hold_their_share_of_new_cases_with_sparse_groups_and_biased_estimates():
    rng = random.Random(2)
    procedures = [rng.gauss(4.4, 0.5) for _ in range(150)]
    surgeons = [(rng.gauss(0, 0.1), rng.gauss(-0.1, 0.15)) for _ in range(8)]

    def operation():
        procedure, surgeon = rng.randrange(150), rng.randrange(8)
        pace, bias = surgeons[surgeon]
        foreseeable = procedures[procedure] + pace + rng.gauss(0, 0.15)
        return HistoryRecord(
            specialty="ENT",
            procedure=f"P{procedure}",
            surgeon=f"S{surgeon}",
            duration_min=math.exp(foreseeable + rng.gauss(0, 0.2)),
            estimate_min=math.exp(foreseeable + bias + rng.gauss(0, 0.2)),
        )

    estimator = Estimator([operation() for _ in range(800)], {}, ())
    new = [operation() for _ in range(2000)]

    def squared_error(use_procedure, use_estimate):
        inside = error = 0
        for r in new:
            asked = case(
                procedure=r.procedure * use_procedure,
                surgeon=r.surgeon,
                duration_min=r.estimate_min if use_estimate else None,
            )
            duration = estimator.estimate(asked).duration
            inside += duration.quantile(0.1) <= r.duration_min <= duration.quantile(0.9)
            error += (math.log(r.duration_min) - duration.mu) ** 2
        assert 0.76 < inside / len(new) < 0.85
        return error

    assert squared_error(True, True) < 0.9 * min(squared_error(True, False), squared_error(False, True))


names = st.sampled_from(["", "Zzyzx", "b"])
minutes = st.floats(0.5, 5000)
records = st.builds(
    HistoryRecord,
    specialty=names,
    procedure=names,
    surgeon=names,
    emergency=st.booleans(),
    duration_min=minutes,
    estimate_min=st.none() | minutes,
)


@given(st.lists(records, max_size=12), records)
def test_any_history_gives_a_usable_estimate_that_names_no_procedure(history, like):
    found = estimate(
        history,
        kind="emergency" if like.emergency else "elective",
        specialty=like.specialty,
        procedure=like.procedure,
        surgeon=like.surgeon,
        duration_min=like.estimate_min,
    )
    assert found.duration.sigma >= 0.1
    assert 0 < found.duration.mean < math.inf
    assert "zzyzx" not in found.source.lower()


@pytest.mark.parametrize("times", [[240], [1400], [60, 600], [6]])
@pytest.mark.parametrize(("procedure", "most"), [("", 65), ("Tonsillectomy", 72)])
def test_a_freak_among_the_first_outcomes_leaves_estimates_much_as_typed(times, procedure, most):
    history = [one for minutes in times for one in past(1, minutes, 0, estimate_min=60, procedure=procedure)]
    assert 50 < estimate(history, duration_min=60, procedure=procedure).duration.mean < most
