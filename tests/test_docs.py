"""The docs' commands run, and their links lead somewhere."""

import doctest
import re
import shlex
from pathlib import Path

import pytest
import typer.main

import esp_ops
from esp_ops.cli.app import app
from tests.support import cli

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.fixture
def follow(tmp_path, monkeypatch):
    """Does what a page's code blocks say, and returns each command's output.

    A `pycon` block is a doctest: it must print what it shows. A page's blocks share their variables.
    """
    monkeypatch.chdir(tmp_path)

    def run(page, *options, until=None):
        text, outputs = (ROOT / "docs" / page).read_text().partition(until or "\0")[0], {}
        variables = {}
        for kind, name, body in re.findall(r"```(\w+) ?(\S*)\n(.*?)```", text, re.DOTALL):
            if kind == "csv":
                Path(name).write_text(body)
                continue
            if kind == "pycon":
                example = doctest.DocTestParser().get_doctest(body, variables, page, page, 0)
                report = []
                ran = doctest.DocTestRunner(verbose=False).run(example, out=report.append, clear_globs=False)
                assert ran.attempted and not ran.failed, "".join(report)
                variables = example.globs
                continue
            for line in body.splitlines():
                program, *arguments = shlex.split(line)
                if program == "export":
                    monkeypatch.setenv(*arguments[0].split("="))
                else:
                    result = cli.run(*options, *arguments)
                    outputs[line.removeprefix("esp-ops ").removeprefix("--now ")] = result.stdout
        return outputs

    return run


def test_the_tutorial(follow):
    said = follow("tutorial.md")
    assert "6 cases booked" in said["2027-01-07T14:00 run-week"]
    assert "wasn't booked" in said["2027-01-07T14:05 explain 007"]
    assert "no block for Urology" in said["2027-01-07T14:05 explain 008"]
    assert "version 2" in said["2027-01-08T09:10 run-week"]
    assert "Emergencies placed: E1" in said["2027-01-11T06:00 run-day"]
    assert "to follow up" in said["2027-01-14T14:00 run-week"]


def test_the_coordinators_guide(follow):
    follow("tutorial.md", until="## Change the plan")
    said = follow("coordinator.md", "--now", "2027-01-08T09:00")
    assert "The coordinator pinned it" in said["explain 007"]
    assert "version 2" in said["run-week --week 2027-01-11"]


def test_the_python_page(follow):
    follow("python.md")
    text = (ROOT / "docs" / "python.md").read_text()
    assert [name for name in esp_ops.__all__ if not re.search(rf"`{name}[`(]", text)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_command_and_option_that_a_page_shows_exists(page):
    text = page.read_text().replace("\\\n", " ")
    blocks = "".join(re.findall(r"```.*?```", text, re.DOTALL))
    shown = re.findall(r"`esp-ops ([a-z-][^`]*)`", text) + re.findall(
        r"^(?:\$ )?esp-ops ([^|#>\n]*)", blocks, re.M
    )
    for line in shown:
        command = typer.main.get_command(app)
        known = {name for parameter in command.params for name in parameter.opts} | {"--help"}
        for word in line.split():
            if word in getattr(command, "commands", {}):
                command = command.commands[word]
                known |= {name for p in command.params for name in (*p.opts, *p.secondary_opts)}
            elif word.startswith("--"):
                assert word.partition("=")[0] in known, f"esp-ops {line}"
        assert command.name or line.startswith("--"), f"esp-ops {line}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            ]
