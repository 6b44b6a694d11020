"""Each hard rule, once, with its sentence for people. Whatever decides where a case goes reads them here.

`kinds` says what a rule can be, and `book` lists the rules. `tally` applies them to a few bookings and
says in words what is wrong; `stock` lays the same rules out as tables for the kernels and the MIPs.
The checkers in `esp_ops.model` are a second statement of the rules, and share no code with this one.
"""
