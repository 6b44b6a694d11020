"""Planning an instance that nothing has vetted: the rules see its pins first, and the checker the plan."""

from collections import defaultdict

from esp_ops.model.checker import check
from esp_ops.model.errors import EspOpsError, InputError
from esp_ops.model.instance import Instance
from esp_ops.model.plan import Plan
from esp_ops.planning import Options, Result, solve
from esp_ops.planning.paper.percentile import back_to_back
from esp_ops.rules.tally import conflicts


def solve_checked(instance: Instance, method: str, options: Options) -> Result:
    pinned = defaultdict(list)
    for case in instance.cases:
        if case.pin:
            pinned[case.pin.block].append(case)
    if pinned and (found := conflicts(instance, Plan(method, back_to_back(instance, pinned)))):
        raise InputError("\n  ".join(["these pins can't be kept:", *map(str, found)]))
    result = solve(instance, method, options)
    if violations := check(instance, result.plan):
        raise EspOpsError("\n  ".join([f"the plan that {method} made breaks a rule:", *map(str, violations)]))
    return result
