"""Plans a hospital's operating rooms, each week and each morning."""
