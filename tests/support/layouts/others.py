"""The hospital's leave, outcomes, emergencies and on-call rota."""

import datetime as dt
from datetime import date as D

from esp_ops.model.spans import absent, on_duty
from tests.support.tables import TODAY

LEAVE = [("Mr Alpha", D(2027, 1, 11), D(2027, 1, 22)), ("Ms Beta", D(2027, 2, 3), D(2027, 2, 3))]
OUTCOMES = [
    ("101", "done", False),
    ("102", "cancelled", True),
    ("104", "cancelled", False),
    ("106", "no-show", False),
]


def leave(w, folder):
    w.language = 0
    titles = w.rng.choice(
        [
            ("From", "To"),
            ("Start date", "Finish date"),
            ("Start", "End"),
            ("First day", "Return date"),
            ("Date",),
        ]
    )
    rows = [[w.word("surgeon"), *titles, "Status"]]
    for (surgeon, first, last), status in zip(
        [*LEAVE, ("Dr Gamma", D(2027, 1, 25), D(2027, 1, 29))],
        ["Approved", "Approved", "Rejected"],
        strict=True,
    ):
        days = [w.date(first), w.date(last + dt.timedelta(titles[-1] == "Return date"))]
        rows.append(
            [
                surgeon,
                *(days if len(titles) == 2 else [w.rng.choice([" - ", " to "]).join(map(str, days))]),
                status,
            ]
        )
    parsed = w.read("leave", w.around(rows, len(rows[0])), folder)
    got = {
        (each.surgeon, *span)
        for each in parsed.records
        for span in absent(each, dt.UTC, TODAY, D(2028, 1, 1))
    }
    midnight = dt.time(0, tzinfo=dt.UTC)
    wanted = {
        (surgeon, dt.datetime.combine(first, midnight), dt.datetime.combine(last + dt.timedelta(1), midnight))
        for surgeon, first, last in LEAVE
    }
    return got, wanted, parsed


def outcomes(w, folder):
    w.language = 0
    spellings = {
        ("done", False): ["Done", "Completed", "Performed - no complications"],
        ("cancelled", True): [
            "Cancelled by hospital",
            "Cancelled - no bed",
            "Hospital cancellation",
            "Cancelled (non-clinical)",
        ],
        ("cancelled", False): ["Cancelled by patient", "Cancelled - patient unfit", "Cancelled"],
        ("no-show", False): ["DNA", "Did not attend", "No-show"],
    }
    rows = [[w.word("id"), w.rng.choice(["Outcome", "Status"]), "Date"]]
    rows += [
        [case, w.rng.choice(spellings[status, ours]), w.date(D(2026, 12, 21))]
        for case, status, ours in OUTCOMES
    ]
    parsed = w.read("outcomes", w.around(rows, 3), folder)
    return {(each.case_id, each.status, each.non_clinical) for each in parsed.records}, set(OUTCOMES), parsed


def _moment(w, moment, apart):
    """In one cell, or in two."""
    cells = [w.date(moment.date()), f"{moment:%H:%M}"]
    return cells if apart else [" ".join(map(str, cells))]


def emergencies(w, folder):
    w.language, apart = 0, w.maybe()
    arrival = ["Arrival date", "Arrival time"] if apart else [w.rng.choice(["Arrived", "arrived_at"])]
    rows = [[w.word("id"), *arrival, w.rng.choice(["Urgency", "Priority", "NCEPOD class"]), "Start by"]]
    wanted = {
        ("E1", dt.datetime(2026, 12, 28, 23, 10, tzinfo=dt.UTC), "urgent", dt.timedelta(hours=6)),
        ("E2", dt.datetime(2026, 12, 29, 5, 0, tzinfo=dt.UTC), "immediate", dt.timedelta(hours=1)),
    }
    for case, arrived, urgency, within in sorted(wanted):
        hours = within.seconds // 3600
        latest = [
            f"{hours} hrs",
            f"{hours}h",
            f"{arrived + within:%H:%M}",
            *_moment(w, arrived + within, False),
        ]
        urgency = w.rng.choice([urgency, urgency.upper(), f"2 - {urgency}"])
        rows.append([case, *_moment(w, arrived, apart), urgency, w.rng.choice(latest)])
    parsed = w.read("emergencies", w.around(rows, len(rows[0])), folder)

    def within(case):
        if case.start_within:
            return dt.timedelta(minutes=case.start_within)
        return dt.datetime.combine(case.latest_on or case.date, case.latest_start, dt.UTC) - case.arrived_at

    return {(c.case_id, c.arrived_at, c.urgency, within(c)) for c in parsed.records}, wanted, parsed


def on_call(w, folder):
    w.language, apart = 0, w.maybe()
    titles = (
        ["Start date", "Start time", "End date", "End time"]
        if apart
        else w.rng.choice([["From", "To"], ["start", "end"]])
    )
    rows = [[w.word("specialty"), w.word("surgeon"), *titles]]
    handovers = [dt.datetime(2027, 1, day, hour, tzinfo=dt.UTC) for day, hour in ((11, 8), (15, 17), (18, 8))]
    wanted = set()
    for surgeon, begins, ends in zip(("Mr Alpha", "Ms Beta"), handovers, handovers[1:], strict=False):
        rows.append(["Urology", surgeon, *_moment(w, begins, apart), *_moment(w, ends, apart)])
        wanted |= {(surgeon, hour) for hour in _hours(begins, ends)}
    parsed = w.read("on-call", w.around(rows, len(rows[0])), folder)
    spans = [
        (each.surgeon, span)
        for each in parsed.records
        for span in on_duty(each, dt.UTC, TODAY, D(2028, 1, 1))
    ]
    return {(surgeon, hour) for surgeon, span in spans for hour in _hours(*span)}, wanted, parsed


def _hours(begins, ends):
    return range(int(begins.timestamp()), int(ends.timestamp()), 3600)
