"""Data that comes from the hospital's files and database, and goes back to them."""
