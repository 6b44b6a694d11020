import os

import pytest


def missing(what):
    """Skip for want of a program, except in CI, where everything must be there."""
    (pytest.fail if os.environ.get("ESP_OPS_TEST_STRICT") else pytest.skip)(f"{what} isn't installed")
