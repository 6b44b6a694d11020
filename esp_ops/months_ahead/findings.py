"""Turns the runs into the outlook's figures."""

from collections.abc import Callable, Iterator

import numpy as np

from esp_ops.config.planning import PRIORITY_PRESETS
from esp_ops.model.records import fold
from esp_ops.months_ahead import advice, sentences
from esp_ops.months_ahead.changes import WhatIf, understood
from esp_ops.months_ahead.figures import (
    Changed,
    Course,
    Difference,
    Move,
    Outlook,
    Priority,
    Range,
    Specialty,
    Trial,
)
from esp_ops.months_ahead.situation import Situation, Variation
from esp_ops.months_ahead.tallies import Tallies, affordable, simulate
from esp_ops.reports.wording import Clock, joined, located

_RUNS, _ADVICE_RUNS = 300, 100
_EVERYONE = slice(None)


def find(
    situation: Situation,
    change: WhatIf,
    seed: int,
    progress: Callable[[str, float], None] = lambda step, share: None,
) -> Outlook:
    variation, phrase = understood(change, situation)
    runs, advice_runs = affordable(situation, _RUNS), affordable(situation, _ADVICE_RUNS)
    progress("Simulating the months ahead", 0.05)
    tallies, trial = simulate(situation, Variation(), runs, seed), None
    if change:
        progress("Trying the change", 0.2)
        tried = simulate(situation, variation, runs, seed)
        by_name = {name: _changed(tallies, tried, n) for n, name in enumerate(situation.specialties)}
        trial = Trial(phrase, _changed(tallies, tried, _EVERYONE), by_name)
    progress("Finding the blocks that are needed", 0.35)
    needed = advice.blocks_needed(situation, advice_runs, seed)
    progress("Trying blocks in other hands", 0.75)
    moves = (_move(situation, found) for found in advice.handovers(situation, needed, tallies, seed))
    return Outlook(
        headline=sentences.headline(situation, tallies),
        dates=tuple(map(situation.date, (situation.today, *range(6, 7 * situation.weeks, 7)))),
        runs=runs,
        hospital=course(tallies, _EVERYONE),
        specialties=tuple(_specialties(situation, tallies, needed)),
        moves=tuple(moves),
        trial=trial,
        warnings=tuple(sentences.warnings(situation)),
        assumptions=sentences.assumptions(situation, runs),
    )


def course(tallies: Tallies, specialty: int | slice) -> Course:
    """Of one specialty, or of a slice of them together."""

    def weekly(by_run: np.ndarray, digits: int = 0) -> tuple[Range, ...]:
        return tuple(_range(point, digits) for point in by_run.T)

    waiting = np.maximum(_summed(tallies.waiting, specialty), 1)
    return Course(
        listed=weekly(_summed(tallies.listed, specialty)),
        overdue=weekly(_summed(tallies.overdue, specialty)),
        mean_wait_weeks=weekly(_summed(tallies.days_waited, specialty) / waiting / 7, 1),
        breaches=weekly(_summed(tallies.breaches, specialty)),
        operated=weekly(_summed(tallies.operated, specialty)),
    )


def _specialties(situation: Situation, tallies: Tallies, needed: list[float | None]) -> Iterator[Specialty]:
    pace, unfilled = advice.keeping_pace(situation), advice.unfilled(situation, tallies)
    chances = advice.copes(tallies)
    for index, name in enumerate(situation.specialties):
        yield Specialty(
            name=name,
            course=course(tallies, index),
            priorities=tuple(_priorities(situation, tallies, index)),
            block_minutes=float(situation.lengths[index]),
            blocks=round(float(situation.blocks[index]), 1),
            blocks_to_keep_pace=round(float(pace[index]), 1),
            blocks_needed=needed[index],
            blocks_unfilled=_range(unfilled[:, index], 1),
            chance_of_meeting_targets=round(float(chances[index]), 2),
            minutes_a_block=round(situation.usual_work[index]),
            lists_learned_from=situation.yields.lists_seen[index],
            limits=tuple(sentences.limits(situation, index)),
        )


def _priorities(situation: Situation, tallies: Tallies, specialty: int) -> Iterator[Priority]:
    settings, own = situation.hospital.settings.priorities, fold(situation.specialties[specialty])
    spelt = {fold(name): name for name in (*PRIORITY_PRESETS[settings.preset], *settings.targets)}
    streams = {s.priority: s for s in situation.referrals.streams if fold(s.specialty) == own}
    for index, name in enumerate(situation.patients.priorities):
        at, stream = np.s_[:, specialty, index, -1], streams.get(name)
        done, due, listed = (
            tallies.operated[at],
            tallies.fell_due[at],
            int(tallies.listed[0, specialty, index, 0]),
        )
        rate, sd = (stream.rate, stream.rate_sd) if stream else (0.0, 0.0)
        rates = (
            np.random.default_rng(0).gamma((rate / sd) ** 2, sd**2 / rate, 4000) if sd else np.array([rate])
        )
        waits = tallies.days_to_operation[at][done > 0] / done[done > 0] / 7
        in_time = 1 - tallies.breaches[at][due > 0] / due[due > 0]
        if stream or listed:
            yield Priority(
                name=spelt.get(name, name),
                referrals_a_week=_range(rates, 1),
                basis=stream.basis if stream else "",
                listed=listed,
                wait_weeks=_range(waits, 1) if len(waits) else None,
                in_time=_range(in_time, 3) if len(in_time) else None,
            )


def _move(situation: Situation, handover: advice.Handover) -> Move:
    block, clock = situation.sessions.blocks[handover.blocks[0]], Clock.of(situation.hospital.settings)
    surgeon = block.covers_for or block.surgeon
    hours = f"{block.day:%A}s {clock.span(block.start, block.end)}"
    return Move(
        block=joined(located(block), hours, surgeon and f"surgeon {surgeon}", by=", "),
        starting=block.day,
        giver=situation.specialties[handover.giver],
        taker=situation.specialties[handover.taker],
        for_giver=_difference(handover.before, handover.after, handover.giver),
        for_taker=_difference(handover.before, handover.after, handover.taker),
    )


def _changed(before: Tallies, after: Tallies, specialty: int | slice) -> Changed:
    return Changed(course(after, specialty), _difference(before, after, specialty))


def _difference(before: Tallies, after: Tallies, specialty: int | slice) -> Difference:
    pairs = (after.listed - before.listed, after.overdue - before.overdue, after.breaches - before.breaches)
    return Difference(*(_range(_summed(added, specialty)[:, -1]) for added in pairs))


def _summed(counts: np.ndarray, specialty: int | slice) -> np.ndarray:
    """Run × point."""
    return counts[:, specialty].reshape(len(counts), -1, counts.shape[-1]).sum(axis=1)


def _range(values: np.ndarray, digits: int = 0) -> Range:
    # At (n + 1) × p among n runs, a further run has just the chance p of falling below.
    found = np.quantile(values, (0.1, 0.5, 0.9), method="weibull").tolist()
    return Range(*(round(value, digits) + 0.0 if digits else round(value) for value in found))
