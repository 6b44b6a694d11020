"""The schedule and the waiting list, in other systems' formats."""
