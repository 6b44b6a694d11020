"""A figure over the weeks with its range, as SVG. Nothing depends on colour."""

import datetime as dt
import math
from collections.abc import Sequence

from markupsafe import Markup

from esp_ops.months_ahead.figures import Range

_WIDTH, _LEFT, _RIGHT, _TOP, _BOTTOM = 250, 34, 6, 5, 14
_TEXT = 'font-size="8" font-family="Liberation Sans, Arial, sans-serif" fill="#333"'


def fan(
    dates: Sequence[dt.date], today: Sequence[Range], changed: Sequence[Range] = (), height: int = 110
) -> Markup:
    """Today's course is a line in a grey band. The changed one is dashed, between dotted lines."""
    highest = max(4, *(point.high for point in (*today, *changed)))
    magnitude = 10 ** math.floor(math.log10(max(highest / 5, 1)))
    step = next(n * magnitude for n in (1, 2, 5, 10) if 5 * n * magnitude >= highest)
    top, floor = step * math.ceil(highest / step), height - _BOTTOM

    def x(day: dt.date) -> float:
        return _LEFT + (_WIDTH - _LEFT - _RIGHT) * ((day - dates[0]) / (dates[-1] - dates[0]))

    def y(value: float) -> float:
        return floor - (floor - _TOP) * value / top

    def points(course: Sequence[Range], part: str) -> list[str]:
        return [f"{x(day):.1f},{y(getattr(p, part)):.1f}" for day, p in zip(dates, course, strict=True)]

    def line(course: Sequence[Range], part: str, style: str) -> str:
        return f'<polyline points="{" ".join(points(course, part))}" fill="none" stroke="#000" {style}/>'

    parts = [
        f'<polygon points="{" ".join(points(today, "low") + points(today, "high")[::-1])}" fill="#d4d4d4"/>'
    ]
    for value in range(0, top + 1, step):
        parts.append(
            f'<path d="M{_LEFT},{y(value):.1f}H{_WIDTH - _RIGHT}" stroke="#999" stroke-width="0.3"/>'
        )
        parts.append(
            f'<text x="{_LEFT - 3}" y="{y(value) + 3:.1f}" text-anchor="end" {_TEXT}>{value:,}</text>'
        )
    days = (dates[0] + dt.timedelta(days=n) for n in range((dates[-1] - dates[0]).days))
    for first in [day for day in days if day.day == 1][:: 1 + len(dates) // 36]:
        parts.append(f'<path d="M{x(first):.1f},{floor}v10" stroke="#333" stroke-width="0.4"/>')
        if x(first) < _WIDTH - 18:
            parts.append(f'<text x="{x(first) + 2:.1f}" y="{floor + 10}" {_TEXT}>{first:%b}</text>')
    parts.append(line(today, "likely", 'stroke-width="1.3"'))
    if changed and changed != today:
        parts.append(line(changed, "likely", 'stroke-width="1.3" stroke-dasharray="4 2.5"'))
        parts += (
            line(changed, end, 'stroke-width="0.6" stroke-dasharray="0.8 1.5"') for end in ("low", "high")
        )
    size = f'viewBox="0 0 {_WIDTH} {height}" width="{_WIDTH}pt" height="{height}pt"'
    return Markup(f'<svg xmlns="http://www.w3.org/2000/svg" {size}>{"".join(parts)}</svg>')
