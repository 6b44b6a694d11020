"""From files and cells to records."""
