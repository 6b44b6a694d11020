"""Plans a hospital's operating rooms, each week and each morning.

`generate`, `solve` and `simulate` work on one week's problem, which `read_instance` and `write_instance` keep
in a file. `run_week` and `run_day` run the jobs on a hospital that `open_home` has opened. Each name is
loaded when it is first used, so importing this package loads no numerical or database library.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from esp_ops import released

released.install()

_NAMES_BY_MODULE = {
    "interface.files": ("read_instance", "read_plan", "write_instance", "write_plan"),
    "interface.generating": ("generate",),
    "interface.jobs": ("open_home", "run_day", "run_week"),
    "interface.looking_ahead": ("outlook",),
    "interface.simulating": ("simulate", "summarise"),
    "interface.solving": ("check_plan", "solve"),
    "model.checker": ("Violation",),
    "model.costs": ("Costs",),
    "model.durations": ("Duration", "Moments"),
    "model.errors": ("EspOpsError", "InputError", "TryAgainLater"),
    "model.instance": ("Block", "Case", "Emergencies", "Instance", "Pin", "Position", "Rules", "Stay"),
    "model.plan": ("Booking", "Plan"),
    "model.report": ("Report",),
    "model.schedule": ("Entry",),
    "months_ahead.changes": ("WhatIf",),
    "months_ahead.figures": ("Outlook",),
    "online.simulator": ("Simulation", "Summary"),
    "planning.method": ("Result",),
    "workflows.home": ("Home",),
    "workflows.job": ("JobResult", "Saved"),
    "workflows.publishing": ("Unfinished",),
}

# Type checkers read neither the table nor anything that is computed from it.
__all__ = [
    "Block",
    "Booking",
    "Case",
    "Costs",
    "Duration",
    "Emergencies",
    "Entry",
    "EspOpsError",
    "Home",
    "InputError",
    "Instance",
    "JobResult",
    "Moments",
    "Outlook",
    "Pin",
    "Plan",
    "Position",
    "Report",
    "Result",
    "Rules",
    "Saved",
    "Simulation",
    "Stay",
    "Summary",
    "TryAgainLater",
    "Unfinished",
    "Violation",
    "WhatIf",
    "check_plan",
    "generate",
    "open_home",
    "outlook",
    "read_instance",
    "read_plan",
    "run_day",
    "run_week",
    "simulate",
    "solve",
    "summarise",
    "write_instance",
    "write_plan",
]

if TYPE_CHECKING:
    from esp_ops.interface.files import read_instance, read_plan, write_instance, write_plan
    from esp_ops.interface.generating import generate
    from esp_ops.interface.jobs import open_home, run_day, run_week
    from esp_ops.interface.looking_ahead import outlook
    from esp_ops.interface.simulating import simulate, summarise
    from esp_ops.interface.solving import check_plan, solve
    from esp_ops.model.checker import Violation
    from esp_ops.model.costs import Costs
    from esp_ops.model.durations import Duration, Moments
    from esp_ops.model.errors import EspOpsError, InputError, TryAgainLater
    from esp_ops.model.instance import Block, Case, Emergencies, Instance, Pin, Position, Rules, Stay
    from esp_ops.model.plan import Booking, Plan
    from esp_ops.model.report import Report
    from esp_ops.model.schedule import Entry
    from esp_ops.months_ahead.changes import WhatIf
    from esp_ops.months_ahead.figures import Outlook
    from esp_ops.online.simulator import Simulation, Summary
    from esp_ops.planning.method import Result
    from esp_ops.workflows.home import Home
    from esp_ops.workflows.job import JobResult, Saved
    from esp_ops.workflows.publishing import Unfinished
else:

    def __getattr__(name: str) -> object:
        for module, names in _NAMES_BY_MODULE.items():
            if name in names:
                return getattr(import_module(f"{__name__}.{module}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
