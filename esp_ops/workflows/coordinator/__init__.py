"""What the coordinator asks about a case, and how they overrule the plan."""
