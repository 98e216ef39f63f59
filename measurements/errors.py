"""The base of every failure that a person can understand and put right."""


class LabError(Exception):
    """A refusal whose message names the cause and the remedy.

    Commands, pages, the API and jobs show the message as it is. Any other exception is a bug.
    """


class Conflict(LabError):
    """A sound request that cannot be met now, such as for an instrument that someone else controls."""


class NotAllowed(LabError):
    """A request beyond the person's role."""


class TooMany(LabError):
    """A request beyond a limit on rate or on waiting work."""
