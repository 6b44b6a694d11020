import os
from pathlib import Path

import pytest

LIBRARIES = Path(pytest.__file__).parents[1]
"""The folder that the dependencies are installed in."""


def missing(what):
    """Skip for want of a program, except in CI, where everything must be there."""
    (pytest.fail if os.environ.get("ESP_OPS_TEST_STRICT") else pytest.skip)(f"{what} isn't installed")
