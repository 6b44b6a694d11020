"""The value in one cell: a number, a choice, a date or a part of a day."""
