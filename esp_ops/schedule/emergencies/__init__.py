"""A day's emergencies: their deadlines and teams, where they go, and what they do to later days."""
