from collections import Counter

from tests.support.layouts import trial


def test_one_hospital_in_any_layout_is_read_as_that_hospital_or_refused(tmp_path):
    trials = {seed: trial(seed, tmp_path) for seed in range(120)}
    assert {seed: found for seed, found in trials.items() if found[0] == "misread"} == {}
    assert Counter(verdict for verdict, _, _ in trials.values())["read"] >= 0.95 * len(trials)
    alarms = [
        detail for verdict, kind, detail in trials.values() if (verdict, kind) == ("read", "waiting_list")
    ]
    assert not any(alarms)
