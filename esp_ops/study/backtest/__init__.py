"""Replays past weeks: the same patients and rooms, planned by each method, on the durations that came."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from esp_ops.config.settings import Settings
from esp_ops.model.errors import InputError
from esp_ops.model.records import CaseRecord, HistoryRecord
from esp_ops.model.schedule import ListedCase, monday_of
from esp_ops.schedule.hospital import Hospital
from esp_ops.schedule.week_plan import plan_week, solver_options, week_horizon
from esp_ops.study.backtest import log as backtest_log
from esp_ops.study.backtest.log import Hours, Operation, RoomDay
from esp_ops.study.played_week import play

Figures = Mapping[str, float]

_WEEK = dt.timedelta(weeks=1)
_DEFAULT_WEEKS = 13
_TRAINING_WEEKS = 4


@dataclass(frozen=True)
class Past:
    """A log, as weeks that can be planned again."""

    settings: Settings
    """With the turnover that the replay uses."""
    hours: Hours
    earlier: list[RoomDay]
    weeks: dict[dt.date, list[RoomDay]]
    """By Monday. A week with no elective case is left out."""
    left_out: int
    """Operations of those weeks that were in no elective room's day."""


def reconstruct(
    history: Sequence[HistoryRecord],
    settings: Settings,
    first: dt.date | None = None,
    last: dt.date | None = None,
    hours: Hours | None = None,
    turnover: float | None = None,
) -> Past:
    """The weeks from the one that holds `first` to the one that holds `last`; by default the last 13."""
    operations = backtest_log.timed_operations(history, settings.zone)
    days = [operation.day for operation in operations if not operation.record.emergency]
    if not days:
        raise InputError("a backtest needs elective operations with the date and time at which each began")
    covers = f"The log runs from {days[0]} to {days[-1]}."
    end = monday_of(min(last or days[-1], days[-1])) + _WEEK
    start = monday_of(first or max(end - _DEFAULT_WEEKS * _WEEK, days[0] + _TRAINING_WEEKS * _WEEK))
    if start <= days[0]:
        raise InputError(
            f"nothing comes before the week of {start} to learn from. {covers} Give a later --from."
        )

    hours = hours or backtest_log.usual_hours([o for o in operations if o.day < start])
    rooms = backtest_log.room_days(operations, hours)
    earlier = [room for room in rooms if room.day < start]
    weeks = defaultdict(list)
    for room in rooms:
        if start <= room.day < end:
            weeks[monday_of(room.day)].append(room)
    if not weeks:
        raise InputError(
            f"there is no elective operation to replay from {start} to {last or days[-1]}, in the hours "
            f"{hours}. {covers} Choose other weeks with --from and --to."
        )
    if turnover is None:
        turnover = settings.rules.turnover or backtest_log.usual_turnover(earlier)
    settings = settings.model_copy(update={"rules": settings.rules.model_copy(update={"turnover": turnover})})
    replayed = sum(len(room.operations) for week in weeks.values() for room in week)
    return Past(
        settings, hours, earlier, dict(weeks), sum(start <= o.day < end for o in operations) - replayed
    )


def as_it_happened(past: Past) -> Iterator[Figures]:
    """The few figures that a log shows, for each week."""
    for rooms in past.weeks.values():
        electives = [operation for room in rooms for operation in room.electives]
        overruns = [max(operation.end for operation in room.operations) - past.hours.closes for room in rooms]
        yield {
            "operated": len(electives),
            "minutes_operated": sum(operation.record.duration_min for operation in electives),
            "overtime_minutes": sum(max(overrun, 0) for overrun in overruns),
            "long_overruns": sum(overrun > past.settings.morning.delta for overrun in overruns),
        }


def as_planned(past: Past, method: str) -> Iterator[Figures]:
    """Each week's figures under this method. Whoever isn't operated on joins the next week's list."""
    planning = past.settings.planning.model_copy(update={"method": method})
    settings, options = past.settings.model_copy(update={"planning": planning}), solver_options(planning)
    seen = [operation for room in past.earlier for operation in room.operations]
    minutes: dict[str, float] = {}
    waiting: list[ListedCase] = []
    for monday, rooms in past.weeks.items():
        operations = [operation for room in rooms for operation in room.operations]
        minutes |= {operation.id: operation.record.duration_min for operation in operations}
        still_to_come = {case.id for case in waiting}
        hospital = Hospital(
            pools_emergencies=True,  # A log has no rota.
            settings=settings,
            cases=waiting + [_listed(o, monday) for o in operations if not o.record.emergency],
            blocks=list(backtest_log.blocks(rooms, past.hours)),
            history=[operation.record for operation in seen if operation.id not in still_to_come],
        )
        horizon = week_horizon(hospital, monday)
        week = plan_week(horizon, options)
        emergencies = [
            replace(_case(o), kind="emergency", date=o.day) for o in operations if o.record.emergency
        ]
        played = play(horizon, week.problem.instance, week.plan, emergencies, minutes)
        waiting = played.waiting
        seen += operations
        yield {
            **played.figures,
            "left_waiting": len(waiting),
            "timed_out": week.result.status == "time-limit",
        }


def _listed(operation: Operation, monday: dt.date) -> ListedCase:
    return ListedCase(record=_case(operation), state="waiting", first_seen=monday)


def _case(operation: Operation) -> CaseRecord:
    """What was known beforehand."""
    past = operation.record
    return CaseRecord(
        case_id=operation.id,
        specialty=past.specialty,
        procedure=past.procedure,
        surgeon=past.surgeon,
        duration_min=past.estimate_min,
    )
