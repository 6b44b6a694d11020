"""`esp-ops.toml` and its environment overrides: one module for each family of settings."""
