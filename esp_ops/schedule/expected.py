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
_MARGIN_SHARE = 0.25
"""The margin takes no more than this share of the time. A rate learned from a few cases would ask for all."""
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
    streams = [one for one in referrals.streams if _weeks_due(horizon.weeks, blind, one.target_days) > 0]
    flows = [flow for stream in streams for flow in _flows(horizon, stream, referrals.dispersion)]
    with_gaps: list[_Flow] = []
    surplus = defaultdict[frozenset[str], list[float]](lambda: [0.0] * horizon.weeks)
    for flow in sorted(flows, key=lambda flow: (flow.stream.target_days, not flow.surgeon)):
        # A long gap serves all who could use its block, and can wait as long.
        is_served = any(other.blocks <= flow.blocks for other in with_gaps)
        long = 0 if is_served else max(other.long for other in flows if flow.blocks <= other.blocks)
        shared = replace(flow, long=long, pool=[other for other in flows if other.blocks <= flow.blocks])
        with_gaps += [flow] * bool(shared.long_gaps(lead)[0])
        patients = shared.expected(blind, lead, surplus[flow.blocks])
        found += (replace(one, case=replace(one.case, id=next(ids))) for one in patients)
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
    blocks: frozenset[str]
    """Those that could take them."""
    weekly_minutes: float
    """Of those blocks."""
    pool: Sequence["_Flow"] = ()
    """The flows that can use no other blocks, this among them. They share a margin: few are busy at once."""

    def long_gaps(self, lead: int) -> tuple[Sequence[int], float]:
        """The weeks that keep a gap for a long operation, and its minutes."""
        first, patience = self._window(lead)
        # A long case finds a gap only if one is left in the weeks that it can wait for.
        # Such gaps come a week closer together if the usual referrals would fill them anyway.
        every = patience - (patience > 1 and self._minutes(patience - 1)[0] >= self.long)
        long = min(self.long, _LONG_GAPS_SHARE * every * self.weekly_minutes)
        is_needed = long > 1.5 * self.usual.mean and self._minutes(patience)[1] > long / 2
        return range(first, self.horizon.weeks, every) if is_needed else (), long

    def _window(self, lead: int) -> tuple[int, int]:
        """The first week that a later run could give them, and how many weeks they can wait for."""
        notice = self.horizon.hospital.notice_by_class.get(self.stream.priority, 0)
        first = 1 + max(math.ceil((notice - lead) / 7), 0)
        return first, max((self.stream.target_days - lead) // 7 - first + 1, 1)

    def expected(self, blind: int, lead: int, surplus: list[float]) -> Iterator[Expected]:
        """`surplus` is what these blocks hold by each week beyond others' needs. It is used, and updated."""
        turnover, target = self.horizon.limits.turnover, self.stream.target_days
        each, patterns, held = self.usual.mean + turnover, cycle(self.examples or [None]), 0.0
        (first, patience), (long_weeks, long) = self._window(lead), self.long_gaps(lead)
        too_soon = max(surplus[first - 1], 0) if first < self.horizon.weeks else 0
        for week in range(first, self.horizon.weeks):
            due = _weeks_due(week + 1, blind, target)
            usual, most = self._minutes(due, week * _MARGIN_SHARE * self.weekly_minutes)
            if due < 1:
                # Room this near is kept, so that what isn't needed is released in time for full notice.
                referred = self._minutes(week + 1 - first + (blind - lead - 1) / 7)[0]
                most = max(most, min(referred, self._minutes(1)[1])) if due > -patience else 0.0
            if week in long_weeks and most > 0:
                yield Expected(self._case(next(patterns), Duration.from_moments(long, self.usual.sd)), week)
                held += long + turnover
            lent = surplus[week] - min(max(surplus[week], 0), too_soon)
            while held + lent + each / 2 < most:
                is_spare = held + lent >= (usual + 2 * most) / 3
                yield Expected(self._case(next(patterns), self.usual), week, spare=is_spare)
                held += each
            surplus[week] += held - most

    def _minutes(self, weeks: float, widest: float = math.inf) -> tuple[float, float]:
        """What so many weeks' referrals will need: usually, and with their part of the pool's margin."""
        stream = self.stream
        usual = stream.rate * max(weeks, 0.0) * (stream.minutes.mean + self.horizon.limits.turnover)
        pooled = sum(f._variance(weeks + (stream.target_days - f.stream.target_days) / 7) for f in self.pool)
        margin = min(_MARGIN * math.sqrt(pooled), widest) * self._variance(weeks) / pooled if pooled else 0
        scale = self.horizon.hospital.settings.planning.hold_back
        return scale * usual, scale * (usual + margin)

    def _variance(self, weeks: float) -> float:
        """Of the minutes that are referred in so many weeks."""
        stream, weeks = self.stream, max(weeks, 0.0)
        each, cases = stream.minutes.mean + self.horizon.limits.turnover, stream.rate * weeks
        cases_variance = self.dispersion * cases + (stream.rate_sd * weeks) ** 2
        return cases * max(stream.minutes.sd**2 - self.usual.sd**2, 0) + cases_variance * each**2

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
        theirs = [
            b
            for b in blocks
            if not (surgeon and b.surgeon) or surgeon in map(hospital.surgeon, (b.surgeon, b.covers_for))
        ]
        weekly = sum(block.minutes for block in theirs if not block.emergency_only) / horizon.weeks
        if keys := frozenset(block.key for block in theirs):
            yield _Flow(horizon, own, dispersion, surgeon, _spread(examples), usual, long, keys, weekly)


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
