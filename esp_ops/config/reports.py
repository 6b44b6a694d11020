from esp_ops.config.section import Section


class ReportSettings(Section):
    """To be filled in."""
