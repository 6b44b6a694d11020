"""Instance and plan files, as the commands `generate`, `solve` and `simulate` read and write them."""

from os import PathLike
from pathlib import Path

from esp_ops.exchange import instance_files
from esp_ops.model.instance import Instance
from esp_ops.model.plan import Plan


def read_instance(path: str | PathLike[str]) -> Instance:
    """Read one week's planning problem.

    Args:
        path: A JSON file, such as `write_instance` and `esp-ops generate` write.

    Returns:
        The instance.

    Raises:
        InputError: The file can't be read, or has a mistake. The message says where.
    """
    return instance_files.read_instance(Path(path))


def read_plan(path: str | PathLike[str]) -> Plan:
    """Read a plan.

    Args:
        path: A JSON file, such as `write_plan` and `esp-ops solve` write.

    Returns:
        The plan, which hasn't been held against any instance: `check_plan` does that.

    Raises:
        InputError: The file can't be read, or has a mistake. The message says where.
    """
    return instance_files.read_plan(Path(path))


def write_instance(instance: Instance, path: str | PathLike[str]) -> None:
    """Write an instance as JSON, from which `read_instance` gives an equal one.

    Args:
        instance: The week's planning problem.
        path: The file. One that is there already is replaced.

    Raises:
        OSError: The file can't be written.
    """
    Path(path).write_text(instance_files.to_json(instance), encoding="utf-8")


def write_plan(plan: Plan, path: str | PathLike[str]) -> None:
    """Write a plan as JSON, from which `read_plan` gives an equal one.

    Args:
        plan: The bookings, such as the `plan` of what `solve` returns.
        path: The file. One that is there already is replaced.

    Raises:
        OSError: The file can't be written.
    """
    Path(path).write_text(instance_files.to_json(plan), encoding="utf-8")
