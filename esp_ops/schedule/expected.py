"""The patients with short targets who are yet to be referred, as cases for which the weeks ahead keep room.

By the end of each week, the room held must do for all who will be referred and fall due by then, with a
margin for a busy spell. As a week nears, fewer of its patients are unknown, so less is held in it.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count, cycle
from statistics import fmean

from esp_ops.model.durations import Duration
from esp_ops.model.instance import Case, Position
from esp_ops.model.records import CaseRecord, fold
from esp_ops.model.referrals import Stream
from esp_ops.planning.grants import Expected
from esp_ops.schedule.horizon import Horizon
from esp_ops.schedule.hospital import Hospital
from esp_ops.schedule.terms import stays_of

_MARGIN = 2.9
"""Standard deviations of the minutes that will be referred."""
_LONG_CASE = 0.999
"""The share of referrals that fit the largest gap held."""
_LONG_GAPS_SHARE = 0.25
"""Those gaps take no more than this share of the time, or a surgeon with one list would have little left."""
_FRIDAY = 4
_STALEST = 7
"""Room is held for the referrals that an old export lacks, but for no more than so many days' worth."""


def expected_patients(horizon: Horizon) -> list[Expected]:
    """For a horizon of several weeks. Its first week holds nothing: no later weekly job could fill it."""
    hospital = horizon.hospital
    if horizon.weeks < 2 or hospital.now is None or not hospital.settings.planning.hold_back:
        return []
    today = hospital.now.astimezone(hospital.settings.zone).date()
    referrals = hospital.referrals(today)
    lead = min((horizon.first - today).days, 7)
    unseen = (today - (referrals.known_until or today)).days
    blind = lead + min(max(unseen, 1), _STALEST)
    found, ids = list[Expected](), (f"(held back {n})" for n in count(1))
    for stream in referrals.streams:
        if _weeks_due(horizon.weeks, blind, stream.target_days) > 0:
            for flow in _flows(horizon, stream, referrals.dispersion):
                found += (replace(e, case=replace(e.case, id=next(ids))) for e in flow.expected(blind, lead))
    return sorted(found, key=lambda one: (one.week, -one.case.duration.mean))


def _weeks_due(weeks: int, blind: int, target_days: int) -> float:
    """How many weeks of referrals can't count on a place after the horizon's first so many weeks.

    Those of the `blind` days before the horizon are the first that aren't on the list.
    """
    return (blind + 7 * weeks + _FRIDAY - target_days) / 7


@dataclass(frozen=True)
class _Flow:
    """Referrals that can share their room: those of a stream, or of one surgeon within it."""

    horizon: Horizon
    stream: Stream
    dispersion: float
    surgeon: str
    examples: Sequence[CaseRecord]
    usual: Duration
    long: float
    """The minutes of a long referral."""
    weekly_minutes: float
    """Of the blocks that could take them."""

    def expected(self, blind: int, lead: int) -> Iterator[Expected]:
        turnover, target = self.horizon.limits.turnover, self.stream.target_days
        each, patterns, held = self.usual.mean + turnover, cycle(self.examples or [None]), 0.0
        notice = self.horizon.hospital.notice_by_class.get(self.stream.priority, 0)
        first = 1 + max(math.ceil((notice - lead) / 7), 0)
        patience = max((target - lead) // 7 - first + 1, 1)
        # A long case finds a gap only if one is left in the weeks that it can wait for.
        # Such gaps come a week closer together if the usual referrals would fill them anyway.
        every = patience - (patience > 1 and self._minutes(patience - 1)[0] >= self.long)
        long = min(self.long, _LONG_GAPS_SHARE * every * self.weekly_minutes)
        is_needed = long > 1.5 * self.usual.mean and self._minutes(patience)[1] > long / 2
        long_weeks = range(first, self.horizon.weeks, every) if is_needed else ()
        for week in range(first, self.horizon.weeks):
            due = _weeks_due(week + 1, blind, target)
            usual, most = self._minutes(due)
            if due < 1:
                # Room this near is kept, so that what isn't needed is released in time for full notice.
                referred = self._minutes(week + 1 - first + (blind - lead - 1) / 7)[0]
                most = max(most, min(referred, self._minutes(1)[1])) if due > -patience else 0.0
            if week in long_weeks and most > 0:
                yield Expected(self._case(next(patterns), Duration.from_moments(long, self.usual.sd)), week)
                held += long + turnover
            while held + each / 2 < most:
                yield Expected(
                    self._case(next(patterns), self.usual), week, spare=held >= (usual + 2 * most) / 3
                )
                held += each

    def _minutes(self, weeks: float) -> tuple[float, float]:
        """What so many weeks' referrals will need: usually, and with the margin."""
        stream, weeks = self.stream, max(weeks, 0.0)
        each, cases = stream.minutes.mean + self.horizon.limits.turnover, stream.rate * weeks
        cases_variance = self.dispersion * cases + (stream.rate_sd * weeks) ** 2
        sd = math.sqrt(cases * max(stream.minutes.sd**2 - self.usual.sd**2, 0) + cases_variance * each**2)
        scale = self.horizon.hospital.settings.planning.hold_back
        return scale * cases * each, scale * (cases * each + _MARGIN * sd)

    def _case(self, like: CaseRecord | None, duration: Duration) -> Case:
        """It needs the beds and equipment that a recent case did, and goes at the end of its list."""
        record = replace(
            like or CaseRecord(case_id=""),
            specialty=self.stream.specialty,
            surgeon=self.surgeon,
            second_surgeon="",
            patient_id="",
        )
        return replace(
            self.horizon.terms.in_theatre(record, duration),
            day_costs=(0.0,) * 7 * self.horizon.weeks,
            postpone_cost=self.horizon.hospital.settings.planning.price * duration.mean,
            barred_blocks=self.horizon.bars.of_team(replace(record, position="")),
            position=Position.LAST,
            stays=stays_of(record),
        )


def _flows(horizon: Horizon, stream: Stream, dispersion: float) -> Iterator[_Flow]:
    """A patient who names a surgeon can't use another surgeon's block, so each needs room of their own."""
    hospital = horizon.hospital
    blocks = horizon.bars.blocks_of(stream.specialty)
    if not (blocks and stream.rate):
        return
    usual, long = _durations(horizon, stream, max(block.minutes for block in blocks))
    by_surgeon: dict[str, list[CaseRecord]] = defaultdict(list)
    has_owners = any(block.surgeon for block in blocks)
    known = stream.examples or _listed_alike(hospital, stream)
    for record in known:
        by_surgeon[hospital.surgeon(record.surgeon) if has_owners else ""].append(record)
    for surgeon, examples in sorted(by_surgeon.items()) or [("", [])]:
        share = len(examples) / len(known) if examples else 1.0
        own = replace(stream, rate=share * stream.rate, rate_sd=share * stream.rate_sd)
        theirs = (b for b in blocks if not surgeon or hospital.surgeon(b.surgeon) in ("", surgeon))
        weekly = sum(block.minutes for block in theirs if not block.emergency_only) / horizon.weeks
        yield _Flow(horizon, own, dispersion, surgeon, _spread(examples), usual, long, weekly)


def _listed_alike(hospital: Hospital, stream: Stream) -> list[CaseRecord]:
    """For a stream that only the settings know: its class's cases on the list, or else its specialty's."""
    electives = (case.record for case in hospital.cases if case.record.kind == "elective")
    own = [record for record in electives if fold(record.specialty) == fold(stream.specialty)]
    return [record for record in own if fold(record.priority) == stream.priority] or own


def _spread(examples: Sequence[CaseRecord]) -> list[CaseRecord]:
    """In an order whose every beginning has about the whole's mix of stays and needs."""
    ranked = sorted(examples, key=lambda r: (r.icu_days, r.stay_days, r.ward, r.needs), reverse=True)
    golden = (math.sqrt(5) - 1) / 2
    return [ranked[int(n * golden % 1 * len(ranked))] for n in range(1, len(ranked) + 1)]


def _durations(horizon: Horizon, stream: Stream, longest_block: float) -> tuple[Duration, float]:
    """The duration of a usual referral, and the minutes of a long one."""
    mean, sd = stream.minutes.mean, stream.minutes.sd
    estimates = [horizon.hospital.estimate(record).duration for record in stream.examples]
    doubt = min(math.sqrt(fmean(one.sd**2 for one in estimates)), sd) if estimates else sd / 2
    longest = min(
        Duration.from_moments(mean, math.sqrt(sd**2 - doubt**2)).quantile(_LONG_CASE), longest_block
    )
    return Duration.from_moments(mean, doubt), longest
