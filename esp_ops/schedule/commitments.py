"""Finds the bookings that can no longer be kept, giving up as few and as weak ones as it can."""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

from esp_ops.model.checker import Violation, check
from esp_ops.model.instance import Instance
from esp_ops.model.plan import Plan
from esp_ops.schedule.horizon import Horizon


@dataclass(frozen=True)
class Broken:
    """Why a booking can't be kept."""

    cause: str
    non_clinical: bool = True
    rivals: tuple[str, ...] = ()
    """The cases that it conflicts with."""

    @property
    def reason(self) -> str:
        return f"It can't go ahead as booked: {self.cause}"


RESTACKED = "The list's order or hours have changed"


def keep(horizon: Horizon, case_ids: Collection[str]) -> tuple[Plan, dict[str, Broken]]:
    """Of these cases' bookings, those that can be kept, and why each of the others can't."""
    instance = horizon.instance(horizon.case(horizon.hospital.case_by_id[id_]) for id_ in case_ids)
    return settle(horizon, instance, restack(instance, horizon.plan(horizon.own[id_] for id_ in case_ids)))


def restack(instance: Instance, plan: Plan, begun: Collection[str] = ()) -> Plan:
    """Retimes each list that its block's hours, or a case now marked first or last, have overtaken."""
    cases, bookings = instance.case_by_id, []
    for listed in plan.by_block().values():
        free = [booking for booking in listed if booking.case not in begun]
        ordered = sorted(free, key=lambda booking: cases[booking.case].position)
        if (ordered == free and all(b.start >= 0 for b in free)) or any(cases[b.case].pin for b in free):
            bookings += listed
            continue
        bookings += (booking for booking in listed if booking.case in begun)
        start = max(min(booking.start for booking in free), 0)
        for booking in ordered:
            bookings.append(replace(booking, start=start))
            start += 5 * round((cases[booking.case].duration.mean + instance.rules.turnover) / 5)
    return replace(plan, bookings=tuple(bookings))


def settle(
    horizon: Horizon,
    instance: Instance,
    plan: Plan,
    counts: Callable[[Violation], bool] = lambda _: True,
    begun: Collection[str] = (),
) -> tuple[Plan, dict[str, Broken]]:
    """The part of the plan that breaks no rule that `counts`, and why each other own booking is lost."""
    broken = {
        id_: Broken("its block no longer runs")
        for id_, entry in horizon.own.items()
        if entry.case.kind == "elective" and horizon.booking(entry) is None
    }
    booked = {booking.case: booking for booking in plan.bookings}
    unpinned = replace(instance, cases=tuple(replace(c, pin=None) for c in instance.cases if c.id in booked))

    def claim(id_: str) -> tuple[bool, bool, bool, float]:
        case, booking = instance.case_by_id[id_], booked[id_]
        begins = instance.block_by_id[booking.block].begins + booking.start
        return id_ in begun, case.pin is not None, case.protected, -begins

    while violations := [found for found in check(unpinned, plan) if counts(found)]:
        # What is wrong with one case alone goes first: it may be all that is wrong with its list.
        for violation in sorted(violations, key=lambda found: len(found.cases)):
            if broken.keys().isdisjoint(violation.cases):
                loser = min(violation.cases, key=claim)
                broken[loser] = _why(horizon, violation, loser, booked[loser].block)
        plan = replace(plan, bookings=tuple(b for b in plan.bookings if b.case not in broken))
    return plan, broken


def _why(horizon: Horizon, violation: Violation, case_id: str, block_key: str) -> Broken:
    if violation.rule == "availability":
        record, block = horizon.hospital.case_by_id[case_id].record, horizon.blocks[block_key]
        clinical = bool(horizon.availability.patient_obstacle(record, block))
        return Broken(horizon.availability.obstacle(record, block), non_clinical=not clinical)
    if violation.rule == "time":
        return Broken("its block's hours have changed")
    cause = re.sub(r"\bblocks? ", "", violation.cause)
    for key in sorted(horizon.blocks, key=len, reverse=True):
        cause = cause.replace(key, f"{horizon.blocks[key].place} on {horizon.blocks[key].day:%a %d %b}")
    return Broken(cause, rivals=tuple(id_ for id_ in violation.cases if id_ != case_id))


def pin_warnings(horizon: Horizon, broken: dict[str, Broken]) -> list[str]:
    """Names each pin that had to be given up, and the pins that it conflicts with."""
    cases, warnings = horizon.hospital.case_by_id, []
    for id_, why in broken.items():
        if cases[id_].pinned:
            rivals = ", ".join(rival for rival in why.rivals if cases[rival].pinned)
            conflict = f" It conflicts with the pin on {rivals}." if rivals else ""
            warnings.append(f"The pin on case {id_} can't be kept: {why.cause}.{conflict}")
    return warnings
