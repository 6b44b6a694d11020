"""Durations and emergency rates, learned from history."""
