import json
from functools import partial
from itertools import islice

from esp_ops.config.planning import PlanningSettings
from esp_ops.config.settings import Settings
from esp_ops.study.closed_loop.ahead import LEAD, turns
from esp_ops.study.closed_loop.demand import PRESSURES, SITES, Pressure
from esp_ops.study.closed_loop.notice import as_text, count
from esp_ops.study.closed_loop.rivals import first_free_slot
from tests.support import cli


def test_the_rival_keeps_its_dates_and_its_notice_and_fails_the_urgent_without_a_share():
    settings = Settings(planning=PlanningSettings(weeks_ahead=6, notice={"routine": 21}))
    late = {}
    for share in (0.0, 0.3):
        rule = partial(first_free_slot, level=530, share=share)
        year = list(islice(turns(rule, settings, SITES["one-room"], Pressure(0.86, 0.4), 1000), 14))
        totals, _ = count(year, 9)
        assert totals["told"] == totals["routine"] > 0
        operated = [id_ for turn in year for id_ in turn.played.operated]
        assert len(operated) == len(set(operated))
        assert all(turn.before.now.date() == turn.monday - LEAD for turn in year)
        late[share] = totals["urgent_late"] / totals["urgent_due"]
    assert late[0.0] > 0.3 and late[0.3] < 0.1


def test_the_command_books_the_urgent_in_time_and_the_rest_with_notice(monkeypatch):
    monkeypatch.setitem(PRESSURES, "steady", Pressure(0.86, 0.35))
    arguments = "study notice --hospital one-room --weeks-ahead 5 --weeks 3 --seed 1000 --effort 0.01 --json"
    results = json.loads(cli.run(*arguments.split()).stdout)
    ahead, one_week = results["weeks ahead"], results["one week"]
    assert ahead["urgent_in_time"] == 1 and ahead["urgent_due"] == one_week["urgent_due"] > 5
    assert ahead["told_ahead"] > 0.7 and one_week["told_ahead"] == 0
    assert "The best of the first-slot rules" in as_text(results)
