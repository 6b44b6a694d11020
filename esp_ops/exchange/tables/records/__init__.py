"""From a row's values to records."""
