"""The table of old and new names. Add a line whenever a released module or name moves; remove none.

Every path is below `esp_ops`.
"""

MODULES: dict[str, str] = {
}  # modules
"""Each module that has moved, and where it is now."""

NAMES: dict[str, str] = {}
"""Each name that has left its module or been renamed, as `module:name`. Both sides give today's module."""
