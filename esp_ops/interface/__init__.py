"""The documented functions that `esp_ops` itself offers. Import them from there."""
