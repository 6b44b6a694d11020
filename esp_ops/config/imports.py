from esp_ops.config.section import Section


class ImportSettings(Section):
    """To be filled in."""
