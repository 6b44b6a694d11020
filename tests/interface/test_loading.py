"""The names that `esp_ops` offers: when they load, who can see them, and what their docstrings say."""

import ast
import inspect
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import esp_ops

NUMERICAL = {"numpy", "scipy", "numba", "pandas", "ortools", "matplotlib"}
DATABASES = {"sqlalchemy", "sqlmodel", "alembic", "psycopg", "sqlite3"}


def loaded_by(code):
    command = [sys.executable, "-c", f"import sys, esp_ops; {code}; print(*sys.modules)"]
    root = Path(esp_ops.__file__).parents[1]
    return set(subprocess.run(command, cwd=root, capture_output=True, text=True, check=True).stdout.split())


def test_importing_loads_no_numerical_or_database_library():
    loaded = loaded_by("dir(esp_ops); esp_ops.Instance, esp_ops.InputError, esp_ops.read_plan")
    assert "esp_ops.model.instance" in loaded
    assert not loaded & (NUMERICAL | DATABASES)


def test_planning_without_a_home_loads_no_database_library():
    loaded = loaded_by("esp_ops.generate, esp_ops.solve, esp_ops.simulate")
    assert "numpy" in loaded
    assert not loaded & DATABASES


def test_type_checkers_and_dir_see_just_what_is_offered():
    (guarded,) = (node for node in ast.parse(inspect.getsource(esp_ops)).body if isinstance(node, ast.If))
    declared = {alias.name: line.module for line in guarded.body for alias in line.names}
    offered = [name for names in esp_ops._NAMES_BY_MODULE.values() for name in names]
    assert sorted(declared) == sorted(offered) == sorted(esp_ops.__all__)
    assert set(offered) <= set(dir(esp_ops))
    for name, module in declared.items():
        assert getattr(esp_ops, name) is getattr(import_module(module), name)


def test_an_unknown_name_is_an_attribute_error():
    with pytest.raises(AttributeError, match="'esp_ops' has no attribute 'slove'"):
        _ = esp_ops.slove


@pytest.mark.parametrize("name", [name for name in esp_ops.__all__ if name.islower()])
def test_every_parameter_and_result_is_documented(name):
    function = getattr(esp_ops, name)
    text, signature = inspect.getdoc(function), inspect.signature(function)
    arguments = text.partition("Args:\n")[2].partition("\n\n")[0]
    assert re.findall(r"^    (\w+): ", arguments, re.MULTILINE) == list(signature.parameters)
    assert ("Returns:" in text) == (signature.return_annotation is not None)
