"""Errors with a message fit for a user. They name cases by id and never quote patient details."""


class EspOpsError(Exception):
    """A failure that we can explain."""

    exit_code = 1


class InputError(EspOpsError, ValueError):
    """Bad usage, configuration or input. Nothing was changed."""

    exit_code = 2


class TryAgainLater(EspOpsError):
    """The home is locked, a database is unreachable, or mail is still queued."""

    exit_code = 75
