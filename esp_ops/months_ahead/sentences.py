"""The outlook's words: its headline, a patient's likely dates, and what it rests on."""

from collections.abc import Iterator

import numpy as np

from esp_ops.model.dates import plain_date
from esp_ops.model.records import CaseRecord
from esp_ops.months_ahead.advice import SURE_ENOUGH, TOLERATED
from esp_ops.months_ahead.arrivals import MOST_CATCHING_UP
from esp_ops.months_ahead.patients import ICU, NEVER, SPECIALTY
from esp_ops.months_ahead.situation import Situation, Variation
from esp_ops.months_ahead.tallies import Tallies
from esp_ops.reports.wording import chance, count
from esp_ops.rules.words import listing

_NAMED = 3
_YOUNG = (
    " They are worked out from the listing dates of those still waiting, allowing for those who have left, "
    "and get surer with each fresh list."
)


def headline(situation: Situation, tallies: Tallies) -> str:
    """Two sentences at most."""
    listed, overdue = tallies.listed.sum(axis=2), tallies.overdue.sum(axis=2)
    (now, then), (late_now, late) = (np.median(x.sum(axis=1)[:, [0, -1]], axis=0) for x in (listed, overdue))
    course = f"{'grow' if then > now else 'fall'} from {now:,.0f} to {_about(then)}"
    if abs(then - now) <= 0.03 * now:
        course = f"stay near today's {now:,.0f}"
    rough = ", on guessed referrals," * any(s.basis == "guessed" for s in situation.referrals.streams)
    end = plain_date(situation.date(7 * situation.weeks - 1))
    first = (
        f"By {end} the waiting list, booked or not, is likely{rough} to {course}, "
        f"with {_about(late)} overdue ({late_now:,.0f} today)."
    )
    behind = np.median(overdue[:, :, -1], axis=0)
    growth = np.median(listed[:, :, -1], axis=0) - listed[0, :, 0]
    for amounts, least, wording in (
        (behind, np.maximum(TOLERATED * listed[0, :, 0], 2), "Targets would be missed in {}."),
        (growth, np.maximum(0.15 * listed[0, :, 0], 10), "Referrals outrun operations in {}."),
    ):
        if names := [situation.specialties[n] for n in np.argsort(-amounts) if amounts[n] > least[n]]:
            others = [count(len(names) - _NAMED, "other")] * (len(names) > _NAMED)
            return f"{first} {wording.format(listing(names[:_NAMED] + others))}"
    return first


def no_date(situation: Situation, index: int) -> str:
    """Why the case with this index among today's has no likely date, or nothing."""
    row = situation.patients.waiting[index : index + 1]
    if row["paused"][0]:
        return "It has no likely date while the patient is not ready."
    if not situation.has_blocks(row)[0]:
        return f"It has no likely date: no block in the next {situation.weeks} weeks could take it."
    return ""


def likely_dates(situation: Situation, index: int, days: np.ndarray) -> str:
    """`days` has the case's day in each run."""
    due, end = int(situation.patients.waiting["due"][index]), 7 * situation.weeks
    if not len(days := days[days <= NEVER]):
        return ""

    def week(day: int) -> str:
        return f"the week of {plain_date(situation.date(day - day % 7))}"

    early, likely, late = np.quantile(days, (0.1, 0.5, 0.9), method="nearest").tolist()
    beyond = f"after {plain_date(situation.date(end - 1))}"
    if early >= end:
        when = f"its operation is likely to be {beyond}"
    elif likely >= end:
        when = f"its operation is likely to be {beyond}, and hardly before {week(early)}"
    elif late >= end:
        when = f"its operation is likely in {week(likely)}: hardly before {week(early)}, but perhaps {beyond}"
    elif week(early) == week(late):
        when = f"its operation is likely in {week(likely)}"
    else:
        when = (
            f"its operation is likely in {week(likely)}, and 4 times in 5 from {week(early)} to {week(late)}"
        )
    in_time = f" Its chance of being in time is {chance((days <= due).mean())}." * (
        situation.today <= due < end
    )
    repeats = situation.sessions.repeated_from
    if repeats and situation.date(min(late, end)) >= repeats:
        in_time += f" Blocks from {plain_date(repeats)} on aren't in the timetable yet, and are assumed."
    return f"If referrals and blocks go on as they are, {when}.{in_time} This is a forecast, not a booking."


def limits(situation: Situation, specialty: int) -> Iterator[str]:
    """What would hold a specialty back even with blocks to spare."""
    patients, own_queue = situation.patients, situation.specialty_queues[specialty]
    rows = patients.waiting[patients.waiting["queues"][:, SPECIALTY] == own_queue]
    if stuck := int((~situation.has_blocks(rows) & ~rows["paused"] & (rows["booked"] == NEVER)).sum()):
        yield f"No block in these weeks can take {stuck:,} of its cases. The weekly report says why."
    referred, given = situation.referred(), situation.supply(Variation()).whole.mean(axis=1)
    load = referred / np.maximum(given, 1e-9)
    for ward, name in enumerate(situation.hospital.settings.rules.beds, 1):
        if load[ward] > 0.95 and (rows["queues"][:, ICU:] == ward).any():
            yield (
                f"{name} is short of beds: referrals bring {referred[ward]:.0f} bed-days a week, "
                f"and it can give about {given[ward]:.0f}."
            )
    pressed = (situation.owner == specialty) & (given > 0) & (load > 1.1 * max(load[own_queue], 1))
    for queue in sorted(np.flatnonzero(pressed).tolist(), key=lambda queue: -load[queue])[:_NAMED]:
        if isinstance(like := patients.queues[queue], CaseRecord):
            whose = [f"for surgeon {name}" for name in (like.surgeon, like.second_surgeon) if name]
            whose += [f"needing {listing(list(like.needs))}"] if like.needs else []
            yield (
                f"Cases {' and '.join(whose)} bring {referred[queue] / 60:.0f} hours a week, "
                f"and their blocks give {given[queue] / 60:.0f}."
            )


def warnings(situation: Situation) -> Iterator[str]:
    referrals, spelt = situation.referrals, situation.hospital.specialty
    if guessed := sorted({spelt(s.specialty) for s in referrals.streams if s.basis == "guessed"}):
        yield (
            f"The list gives no usable listing dates for {listing(guessed)}, so referrals are guessed from "
            "its length. Import listed_on, or give the rates in the settings."
        )
    if referrals.known_until and (age := (situation.date(situation.today) - referrals.known_until).days) > 10:
        yield (
            f"The list has hardly anyone referred after {plain_date(referrals.known_until)}. Referrals at "
            f"the usual rate are assumed for the last {min(age, MOST_CATCHING_UP)} days. Import a fresh list."
        )
    if situation.sessions.repeated_from:
        yield (
            "The timetable's dated blocks run out, so its last weeks are taken to repeat from "
            f"{plain_date(situation.sessions.repeated_from)}."
        )
    for name, queue in zip(situation.specialties, situation.specialty_queues, strict=True):
        days = situation.sessions.day[situation.suited[queue]]
        if not len(days):
            yield f"{name} has no block in these weeks."
        elif days.max() < 7 * situation.weeks - 42:
            yield f"{name} has no block after {plain_date(situation.date(int(days.max())))}."


def assumptions(situation: Situation, runs: int) -> dict[str, str]:
    referrals, yields, rows = situation.referrals, situation.yields, situation.patients.waiting
    young = any(stream.basis == "listing dates" for stream in referrals.streams)
    weekly = sum(stream.rate for stream in referrals.streams)
    return {
        "Ranges": f"The weeks were simulated {runs} times. A figure is that of the middle run, and four runs "
        "in five lie in its range. Ranges cover luck, and doubt about referral rates and about what a block "
        "gets through. They don't cover seasons, trends or anything else that the data doesn't show.",
        "Referrals": f"About {weekly:,.0f} a week, at rates that stay as they are."
        + young * _YOUNG
        + f" Each week {referrals.withdrawal_rate:.1%} of those without a booking leave with no operation.",
        "Today's list": f"{count(int((rows['booked'] < NEVER).sum()), 'booking')} kept. "
        f"{count(int(rows['paused'].sum()), 'patient')} held or not ready: they stay on the list, and don't "
        "count in waits or breaches. A booking whose day has passed is taken to be done.",
        "Blocks": "The timetable, less public holidays and the closures and leave that have been imported. "
        "Leave that nobody has booked yet isn't allowed for. Emergencies take about "
        f"{yields.emergency_share:.0%} of elective time. What a block gets through comes from the settings, "
        f"corrected by {count(sum(yields.lists_seen), 'full list')} of this hospital's.",
        "Booking": "Cases are chosen much as the weekly job does: by urgency, within their surgeon's blocks, "
        "suitable rooms and the beds. Shared equipment and clashes between rooms are left out.",
        "Blocks needed": "The fewest a week, in halves, that keep pace with referrals and meet targets in "
        f"{SURE_ENOUGH:.0%} of runs. To meet them is to end with at most {TOLERATED:.0%} of today's list "
        "overdue, or one patient. Further blocks are taken to be open to all of a specialty's cases.",
    }


def _about(number: float) -> str:
    if round(number) == 0:
        return "next to nobody"
    return f"about {round(number, -max(len(str(round(number))) - 3, int(number >= 100))):,.0f}"
