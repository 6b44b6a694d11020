import builtins
import http.server
import io
import logging
import threading

import pytest
from PIL import Image
from pypdf import PdfReader

from esp_ops.model.errors import EspOpsError
from esp_ops.reports.pdf import load_weasyprint
from tests.support.reports import a_block, a_case, a_report, an_entry, pages, text


def one_case(**details):
    return a_report([an_entry(a_case(1, **details), a_block(), 330)])


def first_page(document):
    return PdfReader(io.BytesIO(document.pdf)).pages[0]


def a_picture():
    picture = io.BytesIO()
    Image.new("RGB", (600, 200), "navy").save(picture, "PNG")
    return picture.getvalue()


def test_a4_and_24_hours_unless_letter_and_12_are_chosen(render):
    usual, chosen = render(one_case()), render(one_case(), reports={"paper": "Letter", "clock": "12h"})
    assert [round(first_page(document).mediabox.width) for document in (usual, chosen)] == [842, 792]
    assert "13:30 60 min 13:30–13:50" in text(usual.pdf)
    assert "1:30 pm 60 min 1:30–1:50 pm" in text(chosen.pdf) and "13:" not in text(chosen.pdf)
    assert usual.warnings == chosen.warnings == ()


def test_markup_and_other_scripts_print_as_written(render):
    hospital, name, notes = 'St "Demo" </style> & Co', "<b>Демо</b> {{ Δοκιμή }}", "<img src=x> Łódź &amp;"
    document = render(one_case(patient_name=name, notes=notes), hospital=hospital)
    page = pages(document.pdf)[-1]
    assert hospital in page and name in page and notes in page
    assert document.warnings == () and "glyph" not in page


def test_a_missing_glyph_is_flagged_on_the_page_but_never_logged(render, caplog):
    unassigned = "\u0378"
    with caplog.at_level(logging.DEBUG):
        document = render(one_case(patient_name=f"Demo {unassigned}"))
    assert all("no glyph" in page for page in pages(document.pdf))
    assert "Demo □ H000001 · case C0001 Letters missing" in pages(document.pdf)[-1]
    (warning,) = document.warnings
    assert "no glyph" in warning
    assert not any(detail in warning + caplog.text for detail in (unassigned, "0378", "Demo"))


def test_a_hospital_can_add_a_logo_and_styles_and_replace_a_template(render, override):
    override("logo.png", a_picture())
    override("custom.css", "@page { size: A3 landscape }")
    override(
        "room_list.html", '{% include "built-in/room_list.html" %}<p>Team brief for {{ list.block.place }}'
    )
    document = render(one_case())
    assert document.warnings == ()
    assert len(first_page(document).images) == 1 and round(first_page(document).mediabox.width) == 1191
    assert "Demo Patient 0001" in text(document.pdf) and "Team brief for Theatre 1" in text(document.pdf)


@pytest.mark.parametrize(
    ("name", "content", "warning"),
    [
        ("room_list.html", "\n{% if %}", "room_list.html, line 2 has a mistake"),
        ("room_list.html", "{{ list.wrong }}", "a name that doesn't exist"),
        ("room_list.html", "{{ '{:d}'.format(list.rows[0].patient.name) }}", "has a mistake: ValueError."),
        ("room_list.html", "{{ list[list.rows[0].patient.name] }}", "line 1 has a mistake"),
        ("custom.css", "/* £ */".encode("cp1252"), "UTF-8"),
        ("custom.css", "h1 { colour: red }", "Some CSS"),
        ("logo.png", b"not a picture", "left out"),
    ],
)
def test_a_mistake_in_an_override_is_named_and_the_list_still_prints(
    render, override, name, content, warning
):
    override(name, content)
    document = render(one_case())
    assert "Demo Patient 0001" in text(document.pdf)
    assert len(document.warnings) == 1 and warning in document.warnings[0]
    assert "Demo" not in document.warnings[0]


def test_nothing_is_fetched(render, override, tmp_path):
    asked = []

    class Recorder(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_error(404)

    (tmp_path / "local.png").write_bytes(a_picture())
    with http.server.HTTPServer(("127.0.0.1", 0), Recorder) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        links = (f"http://127.0.0.1:{server.server_port}/a.png", (tmp_path / "local.png").as_uri())
        override("changes.html", "".join(f'<img src="{link}">' for link in links))
        document = render(one_case())
        server.shutdown()
    assert asked == [] and not first_page(document).images
    assert "never fetched" in document.warnings[0]


def test_missing_system_libraries_get_the_command_that_installs_them(monkeypatch, capsys):
    def without_pango(name, *arguments, real=builtins.__import__):
        if name == "weasyprint":
            print("WeasyPrint could not import some external libraries.")
            raise OSError("cannot load library 'libpango-1.0-0'")
        return real(name, *arguments)

    monkeypatch.setattr(builtins, "__import__", without_pango)
    with pytest.raises(EspOpsError, match=r"Install them with:\n.*pango"):
        load_weasyprint()
    assert capsys.readouterr().out == ""
