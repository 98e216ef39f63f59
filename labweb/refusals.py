"""How a failure becomes an HTTP status and a sentence, for pages and the API alike."""

import logging

from django.db import InterfaceError, OperationalError

from measurements.errors import Conflict, LabError, NotAllowed, TooMany

logger = logging.getLogger(__name__)

EXPLAINED = (LabError, OperationalError, InterfaceError, OSError)


def explain(error: Exception) -> tuple[int, str]:
    """The status and message for one of the EXPLAINED exceptions."""
    if not isinstance(error, LabError):
        logger.error("Storage failed: %s", error, exc_info=error)
        cause = (
            "The disk is full" if "full" in str(error) or "No space" in str(error) else "The database is away"
        )
        return 503, f"{cause}, so nothing was changed. Try again, and tell a manager if it goes on."
    statuses = {Conflict: 409, NotAllowed: 403, TooMany: 429}
    return next((status for kind, status in statuses.items() if isinstance(error, kind)), 400), str(error)
