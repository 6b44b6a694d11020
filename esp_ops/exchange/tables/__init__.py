"""From files and cells to records.

`files` gives rows of cells, and `rows.parse_rows` does the rest. It finds the header (`headers`), keeps the
data (`layout`, or `grids` for a timetable), settles each field's column (`fields`), reads the cells
(`values`, `words`) and makes the `records`.
"""
