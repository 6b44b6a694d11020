"""Timetables that are laid out as grids."""
