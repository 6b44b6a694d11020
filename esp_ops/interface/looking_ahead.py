"""The waiting list over the coming months."""

from esp_ops.months_ahead.changes import WhatIf
from esp_ops.months_ahead.figures import Outlook
from esp_ops.workflows import months_ahead
from esp_ops.workflows.home import Home


def outlook(home: Home, change: WhatIf | None = None, *, weeks: int = months_ahead.WEEKS) -> Outlook:
    """Simulate the coming weeks from today's list, as `esp-ops outlook` does. Nothing is saved or written.

    Args:
        home: The hospital, from `open_home`.
        change: Something to try beside today's hospital, such as `WhatIf(blocks={"Urology": 1})`.
        weeks: How far to look, from 8 to 52.

    Returns:
        The figures of the hospital and of each of its `specialties`, the blocks that could change hands in
        `moves`, and what the change would do in `trial`. `as_data()` gives them as the command's JSON.

    Raises:
        InputError: There is no waiting list, or the change names no known specialty, room or unit.
    """
    return months_ahead.outlook(home, change, weeks)
