from esp_ops.config.section import Section


class SourceSettings(Section):
    """To be filled in."""
