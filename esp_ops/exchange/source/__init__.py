"""The hospital's own database."""
