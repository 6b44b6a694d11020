import pytest

from esp_ops.config.settings import Settings
from esp_ops.model.report import Audience
from esp_ops.reports.documents import render_report


@pytest.fixture
def settings():
    return Settings(hospital="Example General Hospital", timezone="Europe/London")


@pytest.fixture
def render(tmp_path):
    """`render(report, ward="A", reports={"clock": "12h"})` gives that audience's document."""

    def render(report, *, reports=None, rules=None, hospital="Example General Hospital", **audience):
        chosen = Settings(
            hospital=hospital, timezone="Europe/London", reports=reports or {}, rules=rules or {}
        )
        return render_report(report, Audience(**audience), chosen, tmp_path)

    return render


@pytest.fixture
def override(tmp_path):
    """Puts a file in the home's templates folder."""

    def write(name, content):
        (tmp_path / "templates").mkdir(exist_ok=True)
        (tmp_path / "templates" / name).write_bytes(content.encode() if isinstance(content, str) else content)

    return write
