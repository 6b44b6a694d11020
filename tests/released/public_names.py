"""Lists the public names of a release. Run it from the root of that release's source:

    PYTHONPATH=. python .../tests/released/public_names.py > names_X_Y.txt

The list has a line for each module, class, function and method:

    module: CONSTANT Alias
     function(required, optional=, *, keyword=)
     Class(parameters): attribute property
     Record{fields, which are also its parameters}: property
      method(parameters)
"""

import ast
import dataclasses
import dis
import inspect
import logging
import pkgutil
from enum import Enum
from importlib import import_module
from typing import TypeVar

KERNEL_TUPLES = {
    "Week",
    "Claims",
    "Ledger",
    "Search",
    "Pricer",
    "Prices",
    "Draft",
    "Trials",
    "Workspace",
    "LoadCosts",
}
"""The named tuples of arrays that compiled kernels pass about. Their fields are private, as kernels are."""


def members(cls):
    """The public names that instances have, from this package's own classes."""
    names = set()
    for base in cls.__mro__:
        if base.__module__.startswith("esp_ops"):
            names |= {*vars(base), *inspect.get_annotations(base)}
            if inspect.isfunction(construct := vars(base).get("__init__")):
                names |= {
                    step.argval for step in dis.get_instructions(construct) if step.opname == "STORE_ATTR"
                }
    names |= set(cls.__members__ if issubclass(cls, Enum) else ())
    return {name for name in names if not name.startswith("_")} - {
        "model_config",
        "model_post_init",
        "metadata",
    }


def signature(function):
    """Without `self`, so that it is the same for a method, a class method and a static one."""
    found = inspect.signature(function)
    return found.replace(parameters=[p for p in found.parameters.values() if p.name != "self"])


def _parameters(function):
    bare = [
        p.replace(annotation=p.empty, default=p.empty if p.default is p.empty else None)
        for p in signature(function).parameters.values()
    ]
    return str(inspect.Signature(bare))[1:-1].replace("=None", "=")


def _line(head, names):
    return f"{head}: {' '.join(names)}" if names else head


def _class_lines(name, cls):
    if name in KERNEL_TUPLES and issubclass(cls, tuple):
        head, left = name, members(cls) - set(cls._fields)
    elif dataclasses.is_dataclass(cls) or issubclass(cls, tuple):
        head, left = f"{name}{{{_parameters(cls)}}}", members(cls) - set(signature(cls).parameters)
    elif getattr(cls.__init__, "__module__", "").startswith("esp_ops"):
        head, left = f"{name}({_parameters(cls)})", members(cls)
    else:
        head, left = name, members(cls)
    methods = {n for n in left if inspect.isfunction(m := getattr(cls, n, None)) or inspect.ismethod(m)}
    methods -= set(inspect.get_annotations(cls))
    yield " " + _line(head, sorted(left - methods))
    for method in sorted(methods):
        yield f"  {method}({_parameters(getattr(cls, method))})"


def _defined(module):
    for node in ast.parse(inspect.getsource(module)).body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            for target in getattr(node, "targets", None) or [node.target]:
                yield from (
                    n.id for n in ast.walk(target) if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)
                )
    yield from getattr(module, "__all__", ())


def _module_lines(module):
    constants, lines = [], []
    for name in dict.fromkeys(name for name in _defined(module) if not name.startswith("_")):
        value = getattr(module, name)
        if hasattr(value, "py_func") or isinstance(value, logging.Logger | TypeVar):
            continue
        if getattr(value, "__module__", None) != module.__name__ or getattr(value, "__name__", None) != name:
            constants.append(name)
        elif inspect.isclass(value):
            lines += _class_lines(name, value)
        else:
            lines.append(f" {name}({_parameters(value)})")
    return [_line(module.__name__, constants), *lines]


def main():
    package = import_module("esp_ops")
    found = {module.name for module in pkgutil.walk_packages(package.__path__, "esp_ops.")}
    for name in sorted(found | {"esp_ops", "esp_ops.db", "esp_ops.jobs", "esp_ops.templates"}):
        module = import_module(name)
        print(*_module_lines(module), sep="\n")


if __name__ == "__main__":
    main()
