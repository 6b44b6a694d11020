from esp_ops.config.section import Section


class MailSettings(Section):
    """To be filled in."""
