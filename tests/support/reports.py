"""Made-up reports, and a way to read their PDFs back."""

import datetime as dt
import io
import random
from zoneinfo import ZoneInfo

from pypdf import PdfReader

from esp_ops.model.forecast import BlockForecast, CaseForecast, Forecast
from esp_ops.model.records import CaseRecord
from esp_ops.model.report import Report, Unbooked
from esp_ops.model.schedule import DatedBlock, Entry, minutes_after, minutes_between

LONDON = ZoneInfo("Europe/London")
MONDAY = dt.date(2027, 1, 11)
SPECIALTIES = ("Cardiac", "Gastroenterology", "Gynaecology", "Orthopaedics", "Urology")


def a_block(room="Theatre 1", day=MONDAY, hour=8, minutes=480, specialty="Urology", **more):
    start = dt.datetime.combine(day, dt.time(hour), LONDON).astimezone(dt.UTC)
    end = minutes_after(start, minutes)
    return DatedBlock(
        key=f"{room}-{hour}@{day}", day=day, start=start, end=end, specialty=specialty, room=room, **more
    )


def a_case(number, **more):
    details = {
        "case_id": f"C{number:04}",
        "specialty": "Urology",
        "patient_id": f"H{number:06}",
        "patient_name": f"Demo Patient {number:04}",
        "birth_date": dt.date(1970, 6, 1),
        "procedure": "Ureteroscopy",
        "ward": "Ward A",
        "priority": "routine",
        "anaesthetic": "General",
    }
    return CaseRecord(**details | more)


def an_entry(case, block, offset=0, minutes=60, **more):
    start = minutes_after(block.start, offset)
    end = minutes_after(start, minutes)
    return Entry(case=case, block=block, start=start, expected_end=end, minutes=minutes, **more)


def an_unbooked(case_id, category="postponed", overdue=False, reason="The blocks are full", **more):
    details = {"specialty": "Urology", "priority": "soon", "waited_days": 40, "due_on": dt.date(2027, 3, 1)}
    return Unbooked(case_id=case_id, category=category, overdue=overdue, reason=reason, **details | more)


def a_report(entries=(), kind="day", **more):
    """Each case is forecast to start within 20 minutes of its time, and each block to overrun 1 time in 4."""
    blocks = more.pop("blocks", tuple(dict.fromkeys(entry.block for entry in entries)))
    cases = {}
    for entry in entries:
        start = minutes_between(entry.block.start, entry.start)
        finish = start + entry.minutes
        cases[entry.case.case_id] = CaseForecast((start, start + 20), (finish - 15, finish + 40), 0.07)
    details = {
        "period": MONDAY,
        "version": 1,
        "issued_at": dt.datetime(2027, 1, 7, 14, tzinfo=LONDON),
        "forecast": Forecast(cases, {block.key: BlockForecast(0.25, 12.0, 0.8) for block in blocks}),
    }
    return Report(kind=kind, blocks=tuple(blocks), entries=tuple(entries), **details | more)


def a_full_week(blocks, **more):
    """About five cases in each block, with twice as many left waiting."""
    rng = random.Random(1000)
    entries = []
    for index in range(blocks):
        room, day = divmod(index, 5)
        specialty = rng.choice(SPECIALTIES)
        block = a_block(f"Theatre {room + 1}", MONDAY + dt.timedelta(days=day), specialty=specialty)
        offset = 0
        while offset < 390:
            minutes = 5 * rng.randint(8, 28)
            case = a_case(len(entries), specialty=specialty, side=rng.choice(("", "LEFT", "RIGHT")))
            entries.append(an_entry(case, block, offset, minutes))
            offset += minutes
    unbooked = tuple(
        an_unbooked(f"W{number:05}", overdue=number % 5 == 0, specialty=rng.choice(SPECIALTIES))
        for number in range(2 * len(entries))
    )
    return a_report(entries, "week", unbooked=unbooked, **more)


def pages(pdf):
    """The text of each page, with single spaces."""
    return [" ".join(page.extract_text().split()) for page in PdfReader(io.BytesIO(pdf)).pages]


def text(pdf):
    return " ".join(pages(pdf))


def bookmarks(pdf):
    """Titles, with a list after each one that has children."""

    def titles(items):
        return [titles(item) if isinstance(item, list) else " ".join(item.title.split()) for item in items]

    return titles(PdfReader(io.BytesIO(pdf)).outline)
