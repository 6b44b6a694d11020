"""The default planner: a search on each list's true cost, with emergencies pooled over the day's rooms."""

import math
import os
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from esp_ops.model.errors import InputError
from esp_ops.model.instance import Instance
from esp_ops.model.plan import Booking, Plan
from esp_ops.planning.appointments import block_cost, sample_durations
from esp_ops.planning.method import Options, Result, Status
from esp_ops.planning.search_assignment import Assignment
from esp_ops.planning.search_costs import hurried
from esp_ops.planning.timetable import running_order, times_within_rules


def solve(instance: Instance, options: Options) -> Result:
    began = time.monotonic()
    if not 0 <= options.effort < math.inf:
        raise InputError(f"the effort must be at least 0, not {options.effort}")
    cost = sum(case.postpone_cost for case in instance.cases)
    if not (instance.cases and instance.blocks):
        return Result(Plan("search", ()), "optimal", cost, cost if options.bound else None, 0.0)
    assignment = Assignment(instance, options)
    status: Status = "feasible"
    with ThreadPoolExecutor(options.workers or os.cpu_count()) as pool:
        for share in assignment.anneal(pool):
            if options.progress:
                options.progress(share)
    assignment.finish()
    lists = defaultdict(list)
    for case, index in zip(instance.cases, assignment.block_of.tolist(), strict=True):
        lists[index].append(case)
    bookings = []
    for index, block in enumerate(instance.blocks):
        order = running_order(instance, block, lists[index]) or []
        durations = sample_durations(
            [case.duration for case in order], options.scenarios or 1024, options.seed
        )
        point = (
            durations.mean(axis=1) + instance.rules.turnover
        ).sum() * assignment.prices.points_per_minute[index]
        costs = hurried(instance.costs, assignment.prices.hurry[index, min(int(point), 31)])
        times = times_within_rules(instance, block, order, durations, costs).times.tolist()
        bookings += [Booking(case.id, block.id, t) for case, t in zip(order, times, strict=True)]
        cost += block_cost(durations, times, block.minutes, instance.costs, turnover=instance.rules.turnover)
        cost += sum(case.day_costs[block.day] - case.postpone_cost for case in order)
    cost += assignment.emergency_overtime()
    return Result(Plan("search", tuple(bookings)), status, cost, None, time.monotonic() - began)
