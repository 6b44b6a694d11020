"""Plans a hospital's operating rooms, each week and each morning."""

from esp_ops import released

released.install()
