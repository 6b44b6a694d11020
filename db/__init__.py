"""Migrations, the demo hospital and an example source query."""
