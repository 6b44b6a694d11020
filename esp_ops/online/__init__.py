"""The policies that run a day, and the simulator that measures them."""
