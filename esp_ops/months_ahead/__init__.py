"""The waiting list over the coming months, as `esp-ops outlook` gives it.

`situation` gathers the patients (`patients`) and the blocks (`sessions`, `yields`, `beds`). `queueing` plays
them forward many times with a quick stand-in for the weekly job, and `tallies` counts what happened. `advice`
and `findings` draw the conclusions, which `sentences`, `plots` and `document` set out.

Throughout, day 0 is the coming Monday and week 0 is its week.
"""
