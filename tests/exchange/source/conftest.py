import pytest

from esp_ops.config.settings import Settings
from esp_ops.exchange.source.database import SourceDatabase
from tests.support import missing


@pytest.fixture
def read(tmp_path):
    """`read(url, query)` pulls a header and its rows."""

    def read(url, query, timezone="Pacific/Auckland", **source):
        settings = Settings(timezone=timezone, source={"url": url, "retries": 0, **source})
        return SourceDatabase(settings, tmp_path).pull({"blocks": query})["blocks"]

    return read


@pytest.fixture
def pyodbc():
    try:
        import pyodbc
    except ImportError:
        missing("unixODBC")
    return pyodbc
