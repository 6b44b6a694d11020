from esp_ops.config.section import Section


class JobSettings(Section):
    """To be filled in."""


class MonitoringSettings(Section):
    """To be filled in."""


class RetentionSettings(Section):
    """To be filled in."""
