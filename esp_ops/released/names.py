"""The table of old and new names. Add a line whenever a released module or name moves; remove none.

Every path is below `esp_ops`.
"""

MODULES: dict[str, str] = {
    "planning.benders": "planning.paper.benders",
    "planning.bound": "planning.search.bound",
    "planning.choices": "planning.paper.choices",
    "planning.deterministic": "planning.paper.deterministic",
    "planning.draft": "planning.paper.draft",
    "planning.first_fit": "planning.paper.first_fit",
    "planning.load_costs": "planning.paper.load_costs",
    "planning.load_mip": "planning.paper.load_mip",
    "planning.mip": "planning.paper.mip",
    "planning.parts": "planning.paper.parts",
    "planning.percentile": "planning.paper.percentile",
    "planning.saa": "planning.paper.saa",
    "planning.sampled_costs": "planning.paper.sampled_costs",
    "planning.search_assignment": "planning.search.assignment",
    "planning.search_costs": "planning.search.costs",
    "planning.search_emergencies": "planning.search.emergencies",
    "planning.search_ledger": "planning.search.ledger",
    "planning.search_moves": "planning.search.moves",
    "planning.search_week": "planning.search.week",
    "planning.surrogate": "planning.paper.surrogate",
    "planning.surrogate_fit": "planning.paper.surrogate_fit",
    "planning.warm_start": "planning.paper.warm_start",
}  # modules
"""Each module that has moved, and where it is now."""

NAMES: dict[str, str] = {}
"""Each name that has left its module or been renamed, as `module:name`. Both sides give today's module."""
