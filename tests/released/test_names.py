"""Every public name of release 0.1.0 imports from its old path, and takes the arguments that it took.

`public_names.py` made the list, and describes its form. Never edit the list: when a name moves, add it to the
table in `esp_ops.released.names`.
"""

import pickle
import re
from importlib import import_module
from pathlib import Path

import pytest

from esp_ops.released.names import MODULES
from esp_ops.study.backtest.log import Hours
from tests.released.public_names import members, signature

LISTED = Path(__file__).with_name("names_0_1.txt").read_text(encoding="utf-8")
RELEASED = {re.match(r"[\w.]+", text)[0]: text for text in re.split(r"\n(?=\S)", LISTED.strip())}
LINE = re.compile(r"( *)([\w.]+)(?:([({])(.*)[)}])?(?:: (.*))?")


def refused_calls(function, listed):
    """What a caller of the old parameters would now get wrong."""
    words = [word for word in listed.split(", ") if word]
    star = next((n for n, word in enumerate(words) if word.startswith("*")), len(words))
    positional, keywords = words[:star], [word for word in words[star:] if not word.startswith("*")]
    now = signature(function)
    in_order = [p.name for p in now.parameters.values() if p.kind is p.POSITIONAL_OR_KEYWORD]
    if in_order[: len(positional)] != [word.rstrip("=") for word in positional]:
        yield f"its parameters begin ({', '.join(in_order)}), not ({', '.join(positional)})"
    everything = {word.rstrip("="): None for word in positional + keywords}
    least = {word: None for word in positional + keywords if not word.endswith("=")}
    for arguments in (everything, least):
        try:
            now.bind(**arguments)
        except TypeError as error:
            yield str(error)
    stars = {"*" * word.count("*") for word in words if word.startswith("*") and word != "*"}
    kept = {{p.VAR_POSITIONAL: "*", p.VAR_KEYWORD: "**"}.get(p.kind) for p in now.parameters.values()}
    yield from (f"it no longer takes {lost}arguments" for lost in stars - kept)


def losses(text):
    """What is missing of one module's part of the list."""
    first, *lines = (LINE.fullmatch(line).groups("") for line in text.splitlines())
    module = import_module(first[1])
    yield from (f"{name} is gone" for name in first[4].split() if not hasattr(module, name))
    for indent, name, bracket, parameters, attributes in lines:
        if indent == " ":
            label, found = name, getattr(module, name, None)
            owner_name, owner = label, found
        else:
            label, found = f"{owner_name}.{name}", getattr(owner, name, None)
        if found is None:
            yield f"{label} is gone"
            continue
        if bracket:
            yield from (f"{label}: {cause}" for cause in refused_calls(found, parameters))
        for attribute in attributes.split() + re.findall(r"\w+", parameters if bracket == "{" else ""):
            if not hasattr(found, attribute) and attribute not in members(found):
                yield f"{label}.{attribute} is gone"


@pytest.mark.parametrize("module", RELEASED)
def test_every_public_name_is_where_it_was(module):
    assert list(losses(RELEASED[module])) == []


@pytest.mark.parametrize(
    ("listed", "loss"),
    [
        (": LIMIT", "LIMIT is gone"),
        ("\n merge(plans)", "merge is gone"),
        ("\n Plan{bookings, method}", "begin (method, bookings), not (bookings, method)"),
        ("\n Plan{method}", "missing a required argument: 'bookings'"),
        ("\n Plan{method, bookings=}", "missing a required argument: 'bookings'"),
        ("\n Plan{method, bookings}: cost", "Plan.cost is gone"),
        ("\n Plan\n  by_day()", "Plan.by_day is gone"),
        ("\n Plan\n  by_block(*, day=)", "unexpected keyword argument 'day'"),
        ("\n Plan\n  by_block(**more)", "no longer takes **arguments"),
    ],
)
def test_each_kind_of_loss_is_noticed(listed, loss):
    assert loss in "\n".join(losses(f"esp_ops.model.plan{listed}"))


@pytest.mark.parametrize(("old", "new"), MODULES.items())
def test_an_old_path_gives_the_very_same_module(old, new):
    module = import_module(f"esp_ops.{new}")
    package, _, name = f"esp_ops.{old}".rpartition(".")
    assert import_module(f"esp_ops.{old}") is getattr(import_module(package), name) is module
    assert module.__name__ == module.__spec__.name == f"esp_ops.{new}"


def test_an_old_pickle_of_a_moved_class_loads():
    written_by_0_1 = (
        b"ccopy_reg\n_reconstructor\np0\n(cesp_ops.study.backtest_log\nHours\np1\n"
        b"c__builtin__\nobject\np2\nNtp3\nRp4\n(lp5\nI480\naI960\nab."
    )
    assert pickle.loads(written_by_0_1) == Hours(480, 960)
