"""Which column each field is read from, how, and what the other columns may hide."""
