import io

import pytest
from pypdf import PdfWriter

from esp_ops.reports import documents
from tests.support.monitor import Monitor
from tests.support.smtp import Smtp


@pytest.fixture
def smtp():
    with Smtp() as server:
        yield server


@pytest.fixture
def monitor(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    with Monitor() as server:
        yield server


@pytest.fixture
def blank_pdfs(monkeypatch):
    """For tests of who is mailed what and when. Each PDF has its real name, and 1 kB for each booking."""

    def render_pdf(template, context, settings, folder, *, name, **_):
        writer, pdf = PdfWriter(), io.BytesIO()
        writer.add_blank_page(100, 100)
        writer.add_metadata({"/Padding": "x" * 1000 * context["booked"]})
        writer.write(pdf)
        return documents.Document(name, pdf.getvalue(), ())

    monkeypatch.setattr(documents, "render_pdf", render_pdf)
