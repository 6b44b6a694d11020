"""The timetable as it really runs, after closures, leave, cover and breaks."""
