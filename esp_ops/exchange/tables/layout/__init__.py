"""Tells the data in a printed report from its headings, totals and footers."""
