"""Plain data and the plan checker: no I/O, no solver, nothing else of ours."""
