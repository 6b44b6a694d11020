"""Cells whose meaning depends on their header, or on the hospital's settings."""

import re
from typing import Any

from esp_ops.config.planning import PRIORITY_PRESETS
from esp_ops.config.settings import Settings
from esp_ops.exchange.tables.headers import columns
from esp_ops.exchange.tables.values import cells
from esp_ops.exchange.tables.values.cells import UnknownWord, text
from esp_ops.exchange.tables.words import phrases, vocabulary


def status(kind: str, title: str, cell: object) -> Any:
    """Under a header like Suspended or Active, yes and no say whether the header holds."""
    if kind == "outcomes":
        return cells.outcome(cell)
    said, named = cells.answer(cell), phrases.flagged(title)
    if kind not in columns.CASES:
        return cells.is_cancelled(cell) if said is None else cells.is_cancelled(named) == said
    if said is None:
        return cells.standing(cell)
    meant = cells.standing(named)
    return meant if said else "died" if named.endswith("alive") else "held" if meant == "waiting" else ""


def classes(kind: str, settings: Settings, title: str, cell: object) -> Any:
    """A class as the settings spell it. An unknown one might be urgent, so it is never guessed."""
    written = text(cell)
    days = PRIORITY_PRESETS[settings.priorities.preset] | settings.priorities.targets
    hours = settings.emergencies.hours_by_class()
    said = cells.answer(cell)
    if said is not None and phrases.class_named(phrases.flagged(title), days | hours):
        if not said:
            return None
        written = phrases.flagged(title)
    priority, urgency = phrases.class_named(written, days), phrases.class_named(written, hours)
    if kind == "history":
        return urgency
    if kind == "emergencies":  # Either column may hold either kind of class.
        if priority or urgency:
            return priority or "", urgency or ""
        raise UnknownWord(
            f"isn't a class of urgency ({', '.join(hours)}); "
            "give its hours in classes under [emergencies] in the configuration"
        )
    if priority is None:
        preset = ', or set preset = "fssa"' * bool(re.fullmatch("[Pp][234]", written))
        raise UnknownWord(
            f"isn't a priority class ({', '.join(days)}); "
            f"give its days in targets under [priorities] in the configuration{preset}"
        )
    return priority


def readiness(title: str, cell: object) -> bool:
    """Under Unfit, yes means not ready. The codes 2 to 4 are known only under a header that says ready."""
    said = cells.answer(cell)
    if said is None and text(cell).isdigit() and "read" not in title.casefold():
        raise UnknownWord("isn't yes or no")
    return not said if said is not None and phrases.denies_fitness(title) else cells.readiness(cell)


def surgeon(cell: object) -> str:
    name = cells.identifier(cell)
    is_anyone = re.fullmatch(r"(any|pooled) .*\b(surgeon|consultant|list)", name, re.I)
    return "" if is_anyone or vocabulary.meaning("nobody", name, ()) else name
