import jinja2
import pytest

from esp_ops.reports import template_cache


@pytest.fixture
def fill(tmp_path, monkeypatch):
    """Fills a template as a new process would. Gives the text, and whether it had to be compiled."""
    monkeypatch.setattr(template_cache, "cache_folder", lambda: tmp_path)

    def fill(source):
        loader, compiled = jinja2.DictLoader({"page": source}), []
        environment = jinja2.Environment(loader=loader, bytecode_cache=template_cache.TemplateCache())
        environment.compile = lambda *given, real=environment.compile: compiled.append(1) or real(*given)
        return environment.get_template("page").render(), bool(compiled)

    return fill


def test_a_template_is_compiled_once_for_each_source(fill):
    assert [fill("LEFT"), fill("LEFT"), fill("RIGHT")] == [("LEFT", True), ("LEFT", False), ("RIGHT", True)]


def test_damaged_code_is_never_run(fill, tmp_path):
    fill("LEFT")
    (path,) = tmp_path.glob("*.template")
    path.write_bytes(path.read_bytes().replace(b"LEFT", b"LIFT"))
    assert [fill("LEFT"), fill("LEFT")] == [("LEFT", True), ("LEFT", False)]


def test_no_writable_folder_only_costs_compiling(fill, monkeypatch):
    monkeypatch.setattr(template_cache, "cache_folder", lambda: None)
    assert [fill("LEFT"), fill("LEFT")] == [("LEFT", True)] * 2
