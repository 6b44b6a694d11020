"""Turns HTML into a PDF.

`engine` is all that speaks to WeasyPrint. For a long report, `pieces` cuts the HTML where a new page
begins, `shop` has the pieces set on several cores and keeps them for the next audience, and `binding` joins
the pages.
"""
