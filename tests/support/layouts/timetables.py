"""The hospital's timetable, as a list or as a grid."""

from collections import namedtuple

from tests.support.layouts.writer import Merged

Block = namedtuple(
    "Block", "site room day session specialty surgeon weeks cancelled", defaults=("", (), False)
)
BLOCKS = [
    Block("North", 1, 0, "all day", "Urology", "Mr Alpha"),
    Block("North", 1, 1, "am", "ENT"),
    Block("North", 1, 1, "pm", "General Surgery", "Mr Delta"),
    Block("North", 1, 3, "pm", "Urology", "", (1, 3)),
    Block("North", 2, 0, "pm", "ENT", "Ms Epsilon"),
    Block("North", 2, 2, "all day", "Orthopaedics"),
    Block("North", 2, 4, "am", "Orthopaedics", "", (), True),
    Block("South", 1, 0, "am", "General Surgery"),
    Block("South", 1, 2, "am", "Urology", "Ms Beta"),
    Block("South", 1, 4, "pm", "Orthopaedics", "Dr Gamma"),
]
HOURS = {"am": (510, 780), "pm": (780, 1050), "all day": (510, 1050)}


def timetable(w, folder):
    layout = w.rng.choice(
        [_block_list, _block_list, _grid_across, _grid_across, _grid_down, _grid_of_sessions]
    )
    layout = layout if w.is_report else _block_list
    blocks = BLOCKS if w.maybe() else [block for block in BLOCKS if block.site == "North"]
    w.chosen["hours"] = w.rng.choice(["", "", "24", "12", "bare"])
    room = w.rng.choice(["{}", "Theatre {}"]).format
    rows = layout(w, blocks, room)
    if w.maybe(0.02):
        day = w.word("days").split()[1]
        rows = [
            [cell.replace(day, "Tusday") if isinstance(cell, str) and day in cell else cell for cell in row]
            for row in rows
        ]
    parsed = w.read("blocks", w.around(rows, max(map(len, rows))), folder)

    def halves(start, end):
        return [HOURS["am"], HOURS["pm"]] if (start, end) == HOURS["all day"] else [(start, end)]

    got = {
        (b.room, b.weekday, half, b.specialty, b.surgeon, b.weeks_of_month, b.cancelled, b.date, b.cycle_week)
        for b in parsed.records
        for half in halves(*(60 * time.hour + time.minute for time in (b.start, b.end)))
    }
    wanted = {
        (f"{b.site} " * (blocks is BLOCKS and b.room == 1) + room(b.room), b.day, half, *b[4:], None, None)
        for b in blocks
        for half in halves(*HOURS[b.session])
    }
    return got, wanted, parsed


def _clock(minutes, style):
    hour, minute = divmod(minutes, 60)
    if style in ("", "24"):
        return f"{hour:02}:{minute:02}"
    return f"{(hour - 1) % 12 + 1}:{minute:02}" + (("am", "pm")[hour >= 12] if style == "12" else "")


def _session(w, session):
    style = w.chosen["hours"]
    return "-".join(_clock(minutes, style) for minutes in HOURS[session]) if style else w.word(session)


def _day(w, day):
    return w.word("days").split()[day]


def _block_list(w, blocks, room):
    timing = w.rng.choice([["session"], ["start", "end"]])
    keys = ["day", "specialty", "surgeon", "weeks", "cancelled", *timing]
    w.rng.shuffle(keys)
    keys = [*["site"] * (blocks is BLOCKS), "room", *keys]
    status, yes, no = w.rng.choice(
        [("Status", "Cancelled", "Active"), ("Session Status", "CANCELLED", ""), ("Cancelled", "Y", "N")]
    )
    titles = {"weeks": w.rng.choice(["week_of_month", "Weeks of the month"]), "cancelled": status}
    rows = [[titles.get(key) or w.word(key) for key in keys]]
    for block in w.rng.sample(blocks, len(blocks)):
        start, end = (_clock(minutes, w.chosen["hours"]) for minutes in HOURS[block.session])
        line = block._asdict() | {
            "room": room(block.room),
            "day": _day(w, block.day),
            "start": start,
            "end": end,
        }
        line |= {"session": _session(w, block.session), "cancelled": yes if block.cancelled else no}
        line["weeks"] = w.rng.choice(["1,3", "1st & 3rd"] if block.weeks else ["", "All"])
        rows.append([line[key] for key in keys])
    return rows


def _cell(w, blocks, place, day, half=None):
    """What a grid has for a room on a day, or on half of it."""
    here = [
        b
        for b in blocks
        if (b.site, b.room, b.day) == (*place, day) and (not half or b.session in (half, "all day"))
    ]
    entries = []
    for block in here:
        written = block.specialty
        if block.surgeon:
            written = w.rng.choice(["{} ({})", "{} - {}", "{}\n{}"]).format(written, block.surgeon)
        written += " (1st & 3rd)" * bool(block.weeks) + " (cancelled)" * block.cancelled
        if not half:
            form = w.chosen.setdefault("cell", w.rng.choice(["{1}: {0}", "{0} {1}", "{0} ({1})"]))
            written = form.format(written, _session(w, block.session))
        entries.append(written)
    return w.rng.choice([" / ", "; ", "\n"]).join(entries) or w.any("shut")


def _places(blocks):
    return sorted({(block.site, block.room) for block in blocks})


def _labels(w, blocks, place, room, *, first=True):
    once = w.chosen.setdefault("once", w.maybe())
    labels = [*[place[0]] * (blocks is BLOCKS), room(place[1])]
    return labels if first or not once else [""] * len(labels)


def _corner(w, blocks):
    return [w.word("site"), w.word("room")] if blocks is BLOCKS else [w.rng.choice([w.word("room"), ""])]


def _grid_across(w, blocks, room):
    halves, where = ("am", "pm"), w.rng.choice(["cells", "header", "two headers", "rows"])
    corner = _corner(w, blocks)
    slots = [(day, half) for day in range(5) for half in (halves if "header" in where else [None])]
    rows = {
        "header": [corner + [f"{_day(w, day)} {_session(w, half or 'am')}" for day, half in slots]],
        "two headers": [
            corner + [Merged(_day(w, day)) for day, _ in slots],
            [""] * len(corner) + [_session(w, half or "am") for _, half in slots],
        ],
    }.get(where, [corner + [w.word("session")] * (where == "rows") + [_day(w, day) for day, _ in slots]])
    for place in _places(blocks):
        for own in halves if where == "rows" else [None]:
            labels = _labels(w, blocks, place, room, first=own != "pm") + ([_session(w, own)] if own else [])
            rows.append(labels + [_cell(w, blocks, place, day, half or own) for day, half in slots])
    if w.maybe(0.2):
        left = [""] * (len(rows[0]) - len(slots) - 1)
        rows += [
            ["Anaesthetist", *left, *["Dr Zeta"] * len(slots)],
            [w.word("total"), *left, *[2] * len(slots)],
        ]
    return rows


def _grid_down(w, blocks, room):
    halves, where, places = (
        ("am", "pm"),
        w.rng.choice(["cells", "labels", "column", "two headers"]),
        _places(blocks),
    )
    slots = [(place, half) for place in places for half in (halves if where == "two headers" else [None])]
    corner = [w.rng.choice([w.word("day"), ""]), *[w.word("session")] * (where == "column")]
    rows = [[""] * len(corner) + [Merged(place[0]) for place, _ in slots]] * (blocks is BLOCKS)
    rows.append(corner + [Merged(room(place[1])) for place, _ in slots])
    if where == "two headers":
        rows.append([""] + [_session(w, half) for _, half in slots])
    once = w.maybe()
    for day in range(5):
        for own in halves if where in ("labels", "column") else [None]:
            labels = [f"{_day(w, day)} {_session(w, own)}" if where == "labels" else _day(w, day)]
            if where == "column":
                labels = ["" if once and own == "pm" else labels[0], _session(w, own)]
            rows.append(labels + [_cell(w, blocks, place, day, half or own) for place, half in slots])
    return rows


def _grid_of_sessions(w, blocks, room):
    corner = [*[w.word("site")] * (blocks is BLOCKS), w.word("room"), w.word("day")]
    rows = [[*corner, _session(w, "am"), _session(w, "pm")]]
    for place in _places(blocks):
        for day in range(5):
            cells = [_cell(w, blocks, place, day, half) for half in ("am", "pm")]
            rows.append([*_labels(w, blocks, place, room, first=not day), _day(w, day), *cells])
    return rows
