"""Whatever is edited, run and lost in the mail, a clerk who makes every call leaves each patient right."""

import datetime as dt
import random

from esp_ops.mail.courier import Courier, Round
from esp_ops.mail.message import Letter
from esp_ops.store import outbox, versions
from esp_ops.workflows.passed_on import as_sent_to
from tests.support.theatre import FIRST_FIT, MON, WEEK, block, case

DAY = dt.timedelta(days=1)
OFFICE = {"mail.groups": {"office": {"recipients": ["clerk@example.org"], "role": "booking"}}}


def appointment(entry):
    return entry.block.day, None if entry.provisional else entry.start.timestamp()


def deliver(home, believed):
    """Sends what is queued, and has the clerk make the calls in it."""

    def letter(item, name, group):
        with home.db.read() as tx:
            report = as_sent_to(tx, home, item.version_id, versions.report(tx, item.version_id), name)
        for call in report.beyond.calls if name == "office" else ():
            news = None if call.kind == "cancelled" else appointment(call.after)
            assert believed.get(call.case.case_id) != news, "the patient knows that already"
            believed[call.case.case_id] = news
        return Letter("A list", "")

    with home.db.read() as tx:
        items = outbox.unfinished(tx, home.now())
    Courier(home.db, home.settings.mail, home.folder / "mail", home.now(), Round()).deliver(items, letter)


def test_patients_end_up_believing_their_bookings(theatre):
    rng, believed = random.Random(1), {}
    settings = FIRST_FIT | OFFICE | {"planning.weeks_ahead": 3, "planning.times_ahead": 1}
    t = theatre([block(weekly=True)], [case(f"C{n}", 200) for n in range(14)], settings)
    for _ in range(8):
        today, id_ = t.home.now().date(), f"C{rng.randrange(7)}"
        coming = MON + WEEK * ((today - MON).days // 7 + 1)
        if rng.random() < 0.7:
            t.run(*edit(rng, t, id_, coming))
        t.week(rng.choice([None, None, coming + rng.randrange(3) * WEEK]))
        if rng.random() < 0.5:
            deliver(t.home, believed)
        t.at(today + rng.choice([0, 0, 0, 0, 7]) * DAY, "14:00")
    t.week(None)
    deliver(t.home, believed)
    today = t.home.now().date()
    booked = {id_: appointment(e) for id_, e in t.entries().items() if e.block.day >= today}
    assert booked and {id_: told for id_, told in believed.items() if told and told[0] >= today} == booked


def edit(rng, t, id_, coming):
    """A command that the coordinator may give about the case, as it stands."""
    entry = t.entries().get(id_)
    if t.listed(id_).state == "held":
        return "release", id_, "--reason", "Well again"
    if entry and entry.block.day >= coming and rng.random() < 0.5:
        return "cancel", id_, "--reason", "Unwell"
    return "hold", id_, "--reason", "Unwell"
