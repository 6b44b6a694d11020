import http.client
import json
import shutil
import threading
from contextlib import closing, contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

from esp_ops.explorer.server import Explorer
from esp_ops.explorer.timeline import Timeline
from esp_ops.model.day import Policy
from esp_ops.planning import Options, solve
from esp_ops.study.generator import generate
from esp_ops.workflows.saved import planned_week
from tests.planning.small_weeks import FITS
from tests.support import missing
from tests.support.theatre import MON, TUE, block, case

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


@contextmanager
def serving(saved=None):
    with Explorer(0, saved) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield server
        server.shutdown()


def request(server, path, body=None, **headers):
    with closing(http.client.HTTPConnection("127.0.0.1", server.server_port, timeout=120)) as connection:
        connection.request("GET" if body is None else "POST", path, body and json.dumps(body), headers)
        response = connection.getresponse()
        return response.status, response.read().decode()


def test_other_sites_are_refused():
    with serving() as server:
        assert request(server, "/")[0] == 200
        assert request(server, "/", Host="example.org")[0] == 403
        assert request(server, "/api/sources", Origin="http://example.org")[0] == 403
        assert request(server, "/../page.html")[0] == 404


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ({"n": 10**6}, "n: Input should be less"),
        ({"rate": "nan"}, "rate"),
        ({"method": "os"}, "method"),
        ({"extra_specialty": "x" * 5000}, "at most 4096"),
        ({"source": "hospital"}, "no planned week"),
        ({"method": "published"}, "Choose a method"),
    ],
)
def test_inputs_are_bounded(setting, cause):
    with serving() as server:
        status, answer = request(server, "/api/optimise", {"setting": setting})
    assert status == 400
    assert cause in answer


def test_the_past_is_what_happened_and_the_future_is_expected():
    week = generate(140, 4, "cs1", seed=1000, surrogates=FITS)
    plan = solve(week, "search", Options(effort=0.05)).plan
    timeline = Timeline(week, plan, Policy(delta=20), seed=1)
    real = {slot["case"]: slot for slot in timeline.at(4, 2000)["slots"]}
    for day, minute in [(0, 0), (0, 200), (2, 330), (3, 500)]:
        moment = timeline.at(day, minute)
        for slot in moment["slots"]:
            its_day = week.block_by_id[slot["block"]].day
            if (its_day, slot["end"]) < (day, minute):
                assert slot == pytest.approx(real[slot["case"]])
            elif (its_day, slot["start"]) >= (day, minute):
                assert not slot["emergency"] or its_day == day
                assert slot["emergency"] or slot["end"] - slot["start"] == pytest.approx(
                    week.case_by_id[slot["case"]].duration.mean
                )
        counts = moment["counts"].values()
        assert sum(own.total() for own in counts) == 140
        assert len({slot["case"] for slot in moment["slots"]}) == len(moment["slots"]) > 0
        assert sum(own["scheduled"] + own["moved"] for own in counts) == sum(
            not s["emergency"] for s in moment["slots"]
        )
    assert sum(own["cancelled"] + own["moved"] for own in counts) > 0


def test_optimise_slide_and_compare_in_a_browser(theatre, tmp_path):
    chromium = shutil.which("chromium") or missing("Chromium")
    name = "<b>Eyes</b>"
    waiting = [case(f"C{n}", 150, name, patient_name="Demo Patient", duration_sd=30) for n in range(12)]
    hospital = theatre([block(day, specialty=name) for day in (MON, TUE)], waiting)
    hospital.week()
    with serving(planned_week(hospital.home, None)) as server, sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium, args=QUIET).new_page(
            viewport={"width": 1500, "height": 900}
        )
        asked, errors = [], []
        page.on("request", lambda sent: asked.append(sent.url))
        page.on("pageerror", errors.append)
        page.goto(server.url)

        def optimise(panel, said):
            page.click(f"#{panel} button")
            expect(page.locator(f"#{panel} [role=status]")).to_contain_text(said, timeout=180_000)

        page.fill("#A [name=n]", "70")
        optimise("A", "search: feasible")
        expect(page.locator("#A .gantt .elective")).to_have_count(70, timeout=120_000)
        on_monday = page.locator("#A .gantt .emergency").count()
        page.fill("#slider", "3000")
        expect(page.locator("#A .gantt")).to_have_attribute("data-shows", "4 120")
        expect(page.locator("#now")).to_have_text("Fri 10:00")
        assert page.locator("#A .gantt .emergency").count() > on_monday
        assert page.locator("#A .histogram rect").count() == 40
        page.screenshot(path=tmp_path / "paper.png", full_page=True)

        page.select_option("#A [name=source]", "hospital")
        optimise("A", "as published")
        page.click("#compare")
        page.select_option("#B [name=extra_specialty]", name)
        optimise("B", "search: feasible")
        expect(page.locator("#B .gantt .elective")).to_have_count(9)
        gain = page.locator("#comparison tr", has_text="Electives operated").locator("td").last.inner_text()
        assert float(gain) == pytest.approx(3, abs=0.2)
        assert name in page.inner_text("#B .counts")
        assert "Demo Patient" not in page.content()
        page.screenshot(path=tmp_path / "compared.png", full_page=True)
    assert not errors
    assert all(url.startswith(server.url) for url in asked)
