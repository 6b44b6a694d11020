"""From the hospital's calendar to a planner's problem, and from its answer to bookings."""
