"""The base of every failure that a person can understand and put right."""


class LabError(Exception):
    """A refusal whose message names the cause and the remedy.

    Commands, pages, the API and jobs show the message as it is. Any other exception is a bug.
    """
