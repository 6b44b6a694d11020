"""Lets `planning.referrals` override what the list shows."""

from dataclasses import replace

from esp_ops.config.settings import Settings
from esp_ops.learning.durations import Estimator
from esp_ops.model.durations import Moments
from esp_ops.model.records import fold
from esp_ops.model.referrals import Referrals, Stream


def as_configured(learned: Referrals, settings: Settings, estimator: Estimator) -> Referrals:
    """A stream that only the settings know has its specialty's usual minutes, unless they give its own."""
    streams = {(fold(stream.specialty), stream.priority): stream for stream in learned.streams}
    targets = settings.priorities.resolve()
    for specialty, classes in settings.planning.referrals.items():
        for name, given in classes.items():
            priority = fold(name)
            stream = streams.get((fold(specialty), priority)) or Stream(
                specialty=specialty,
                priority=priority,
                target_days=targets[priority],
                rate=0,
                minutes=estimator.specialty(specialty),
            )
            if given.rate is not None:
                stream = replace(stream, rate=given.rate, rate_sd=0.0, basis="set")
            mean = given.mean or stream.minutes.mean
            sd = stream.minutes.sd * mean / stream.minutes.mean if given.sd is None else given.sd
            streams[fold(specialty), priority] = replace(stream, minutes=Moments(mean, sd))
    ordered = sorted(streams.values(), key=lambda stream: (fold(stream.specialty), stream.target_days))
    return replace(learned, streams=tuple(ordered))
