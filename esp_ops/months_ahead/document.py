"""The outlook as a PDF, and as text for the terminal."""

import datetime as dt
from collections.abc import Iterator, Sequence
from pathlib import Path

from esp_ops.config.settings import Settings
from esp_ops.model.dates import plain_date
from esp_ops.months_ahead.figures import Course, Difference, Outlook, Range
from esp_ops.months_ahead.plots import fan
from esp_ops.reports.pdf import Document, render_pdf
from esp_ops.reports.wording import chance

_Table = list[list[str]]


def as_pdf(outlook: Outlook, settings: Settings, folder: Path, now: dt.datetime) -> Document:
    """`folder` is the home, whose own templates come first."""
    context = {
        "outlook": outlook,
        "summary": _summary(outlook),
        "moves": _moves(outlook),
        "trial": _trial(outlook),
        "ranged": _ranged,
        "fan": fan,
    }
    reports = settings.reports.model_copy(update={"confidentiality": "Holds no patient details."})
    return render_pdf(
        "months_ahead.html",
        context,
        settings.model_copy(update={"reports": reports}),
        folder,
        name=f"outlook-{outlook.dates[0]}{'-what-if' * bool(outlook.trial)}.pdf",
        title=f"Outlook to {plain_date(outlook.dates[-1])}",
        issued_at=now,
    )


def as_text(outlook: Outlook) -> str:
    lines = [outlook.headline, *(f"Warning: {warning}" for warning in outlook.warnings), ""]
    lines += [*_aligned(_summary(outlook)), "Ranges hold four times in five. Blocks are a week."]
    lines += (f"{own.name}: {limit}" for own in outlook.specialties for limit in own.limits)
    for move in outlook.moves:
        lines += [
            "",
            f"{move.giver} could give {move.taker} a block from {plain_date(move.starting)}: {move.block}.",
            f"  {move.taker}: {_effect(move.for_taker)}",
            f"  {move.giver}: {_effect(move.for_giver)}",
        ]
    if outlook.trial:
        lines += ["", f"With {outlook.trial.change}:", *_aligned(_trial(outlook))]
    return "\n".join(lines)


def _summary(outlook: Outlook) -> _Table:
    def cells(course: Course) -> list[str]:
        listed, overdue = course.listed, course.overdue
        today = [f"{figure[0].likely:,}" for figure in (listed, overdue)]
        return [today[0], _ranged(listed[-1]), today[1], _ranged(overdue[-1]), _ranged(course.breaches[-1])]

    end = f"{outlook.dates[-1].day} {outlook.dates[-1]:%b}"
    headings = ["Specialty", "List now", f"List, {end}", "Overdue now", f"Overdue, {end}", "New breaches"]
    rows = [
        [
            own.name,
            *cells(own.course),
            chance(own.chance_of_meeting_targets),
            f"{own.blocks:g}",
            "not enough" if own.blocks_needed is None else f"{own.blocks_needed:g}",
            f"{own.blocks_unfilled.likely:g}",
        ]
        for own in outlook.specialties
    ]
    headings += ["Meets targets", "Blocks", "Needed", "Unfilled"]
    return [headings, *rows, ["All", *cells(outlook.hospital), "", "", "", ""]]


def _moves(outlook: Outlook) -> _Table:
    return [
        [
            f"{m.block}\nfrom {plain_date(m.starting)}",
            m.giver,
            _effect(m.for_giver, "\n"),
            m.taker,
            _effect(m.for_taker, "\n"),
        ]
        for m in outlook.moves
    ]


def _trial(outlook: Outlook) -> _Table:
    if not outlook.trial:
        return []
    pairs = [(own.name, own.course, outlook.trial.specialties[own.name]) for own in outlook.specialties]
    table = [["Specialty"]]
    for figure in ("List", "Overdue", "New breaches"):
        table[0] += [f"{figure} as it is", "Changed", "Difference"]
    for name, course, changed in (*pairs, ("All", outlook.hospital, outlook.trial.hospital)):
        table.append([name])
        for figure in ("listed", "overdue", "breaches"):
            table[-1] += (f"{getattr(one, figure)[-1].likely:,}" for one in (course, changed.course))
            table[-1].append(_ranged(getattr(changed.difference, figure), "+,"))
    return table


def _effect(difference: Difference, between: str = ", ") -> str:
    figures = {"list": difference.listed, "overdue": difference.overdue, "breaches": difference.breaches}
    return between.join(f"{name} {_ranged(figure, '+,')}" for name, figure in figures.items())


def _ranged(figure: Range | None, spec: str = ",") -> str:
    if figure is None:
        return "–"
    values = (figure.low, figure.likely, figure.high)
    low, likely, high = (format(value, spec if value else spec.lstrip("+")) for value in values)
    return likely if low == high else f"{likely} ({low}{' to ' if '+' in spec else '–'}{high})"


def _aligned(table: Sequence[Sequence[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for name, *cells in table:
        yield "  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])]).rstrip()
