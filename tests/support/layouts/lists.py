"""The hospital's waiting list."""

from collections import namedtuple
from dataclasses import replace
from datetime import date as D
from itertools import groupby

from esp_ops.model.records import CaseRecord
from tests.support.layouts.writer import IRRELEVANT, Merged

Case = namedtuple(
    "Case", "id specialty surgeon mrn first last born procedures side priority listed due status"
)
CASES = [
    Case(101, "Urology", "Mr Alpha", "0071234", "Demo", "One", D(1950, 3, 25),
         {"TURP": 60}, "",
         "urgent", D(2026, 11, 3), D(2027, 1, 20), "waiting"),
    Case(102, "Urology", "Mr Alpha", "0071235", "Demo", "Two", D(1988, 7, 4),
         {"Cystoscopy": 20, "Stent insertion": 30}, "LEFT",
         "soon", D(2026, 10, 19), None, "waiting"),
    Case(103, "Urology", "Ms Beta", "0071236", "Zoë", "Three", D(1961, 12, 1),
         {"Nephrectomy": 180}, "RIGHT",
         "routine", D(2026, 6, 5), None, "held"),
    Case(104, "Orthopaedics", "Dr Gamma", "0071237", "Demo", "Four", D(1944, 1, 30),
         {"Total hip replacement": 120}, "RIGHT",
         "routine", D(2026, 2, 11), D(2027, 2, 11), "waiting"),
    Case(105, "Orthopaedics", "Dr Gamma", "0071238", "Demo", "Five", D(1939, 5, 6),
         {"# NOF hemiarthroplasty": 90}, "LEFT",
         "urgent", D(2026, 12, 28), None, "died"),
    Case(106, "General Surgery", "Mr Delta", "0071239", "Demo", "Six", D(2015, 9, 9),
         {"Hernia repair": 75}, "BILATERAL",
         "soon", D(2026, 8, 14), None, "waiting"),
    Case(107, "General Surgery", "Mr Delta", "0071240", "Demo", "Seven", D(1972, 2, 29),
         {"Subtotal colectomy": 240}, "",
         "routine", D(2026, 9, 1), D(2027, 3, 1), "removed"),
    Case(108, "ENT", "Ms Epsilon", "0071241", "Demo", "Eight", D(2001, 10, 17),
         {"Tonsillectomy": 45}, "",
         "routine", D(2026, 4, 22), None, "waiting"),
]  # fmt: skip
TWO_ROWS = {
    "id": ("Case", "No"),
    "specialty": ("Specialty", ""),
    "surgeon": ("Surgeon", "Name"),
    "mrn": ("Hospital", "Number"),
    "name": ("Patient", "Name"),
    "born": ("Patient", "DOB"),
    "procedure": ("Procedure", "Description"),
    "side": ("Procedure", "Side"),
    "listed": ("Dates", "Listed"),
    "due": ("Dates", "Due"),
}


def waiting_list(w, folder):
    rng = w.rng
    names = rng.choice([["name"], ["first", "last"]])
    optional = [
        key for key in ("surgeon", "mrn", "born", "side", "priority", "listed", "due") if w.maybe(0.8)
    ]
    keys = ["id", "specialty", "procedure", "minutes", "status", *names, *optional]
    keys += rng.sample(sorted(IRRELEVANT), rng.choice([0, 0, 3, 30]))
    rng.shuffle(keys)
    grouping = rng.choice(["", "", "heading", "labelled", "heading too", "first row"]) if w.is_report else ""
    if grouping in ("heading", "labelled"):
        keys.remove("specialty")
    elif grouping == "first row":
        keys.insert(0, keys.pop(keys.index("specialty")))
    ident, unit = rng.choice(["C{}", "{}", "WL-00{}"]).format, rng.choice(["", "", "min", "clock", "hours"])
    header = _list_header(w, keys, unit)
    width, totals, again = len(keys), w.is_report and w.maybe(0.3), grouping and w.maybe(0.3)
    cases = CASES if grouping or totals else rng.sample(CASES, len(CASES))
    rows = [] if again and grouping != "first row" else list(header)
    for specialty, group in groupby(cases, lambda case: case.specialty):
        group = list(group)
        if grouping not in ("", "first row"):
            title = f"{w.word('specialty')}: {specialty}" if grouping == "labelled" else specialty
            title += f" ({len(group)})" * w.chosen.setdefault("counted", w.maybe(0.3))
            rows.append([Merged(title)] * width if w.chosen.setdefault("merged", w.maybe()) else [title])
            rows += header * bool(again)
        lines = [line for case in group for line in _case_lines(w, case, ident, unit)]
        for at, line in enumerate(lines):
            line["specialty"] = "" if grouping == "first row" and at else line.get("specialty", "")
            rows.append(
                [rng.choice(IRRELEVANT[key]) if key in IRRELEVANT else line.get(key, "") for key in keys]
            )
        if totals:
            rows.append([rng.choice([f"{specialty} {w.word('total')}", w.word("total")]), len(group)])
        rows += [[]] * (bool(grouping) and w.maybe(0.3))
    if w.maybe(0.02):
        row = next(row for row in reversed(rows) if ident(108) in row)
        row[keys.index("status")] = rng.choice(["#REF!", "Under review", "TBC"])
    parsed = w.read("waiting-list", w.around(rows, width), folder)
    statuses = {case_id: listing.status for case_id, listing in parsed.listings.items()}
    got = {
        (replace(case, duration_min=round(case.duration_min or 0)), statuses.get(case.case_id))
        for case in parsed.records
    }
    wanted = {(_record(case, ident, optional), case.status) for case in CASES}
    return got, wanted, parsed


def _record(case, ident, optional):
    names = {"mrn": "patient_id", "born": "birth_date", "listed": "listed_on", "due": "due_on"}
    return CaseRecord(
        case_id=ident(case.id),
        specialty=case.specialty,
        patient_name=f"{case.first} {case.last}",
        procedure=" + ".join(case.procedures),
        duration_min=sum(case.procedures.values()),
        **{names.get(key, key): getattr(case, key) for key in optional},
    )


def _list_header(w, keys, unit):
    titles = {key: key if key in IRRELEVANT else w.word(key) for key in keys}
    titles["minutes"] += {"hours": " (hours)", "": w.rng.choice(["", " (min)"])}.get(unit, "")
    if w.language or not w.is_report or not w.maybe(0.25):
        return [
            [
                title.upper() if w.chosen.setdefault("upper", w.maybe(0.2)) else title
                for title in titles.values()
            ]
        ]
    pairs = [TWO_ROWS.get(key, (titles[key], "")) for key in keys]
    return [[Merged(upper) for upper, _ in pairs], [lower for _, lower in pairs]]


def _case_lines(w, case, ident, unit):
    whole = {"id": ident(case.id), "name": f"{case.first} {case.last}"}
    whole |= {key: getattr(case, key) for key in ("specialty", "surgeon", "mrn", "first", "last")}
    whole |= {key: w.date(getattr(case, key)) for key in ("born", "listed", "due")}
    whole |= {key: w.any(getattr(case, key)) for key in ("side", "priority", "status")}
    parts = case.procedures if w.maybe(0.7) else {" + ".join(case.procedures): sum(case.procedures.values())}
    repeat = not w.is_report or w.maybe(0.7)
    for at, (procedure, minutes) in enumerate(parts.items()):
        spelled = {
            "min": f"{minutes} min",
            "clock": f"{minutes // 60}:{minutes % 60:02}",
            "hours": f"{minutes / 60:.2f}",
        }
        yield (whole if repeat or not at else {}) | {
            "procedure": procedure,
            "minutes": spelled.get(unit, minutes),
        }
