"""How a failure becomes an HTTP status and a sentence, for pages and the API alike."""

import json
import logging

from measurements.errors import Conflict, LabError, NotAllowed, TooMany
from measurements.services import outages
from measurements.text import one_line

logger = logging.getLogger(__name__)

EXPLAINED = (LabError, *outages.DATABASE_OUTAGE, OSError)


def explain(error: Exception) -> tuple[int, str]:
    """The status and message for one of the EXPLAINED exceptions."""
    if not isinstance(error, LabError):
        cause = outages.cause(error)
        logger.error("%s: %s", cause, one_line(error), exc_info=isinstance(error, OSError))
        return 503, f"{cause}, so nothing was changed. Try again, and tell a manager if it goes on."
    statuses = {Conflict: 409, NotAllowed: 403, TooMany: 429}
    return next((status for kind, status in statuses.items() if isinstance(error, kind)), 400), str(error)


def plain_body(path: str, message: str) -> tuple[bytes, str]:
    """The content and type of a refusal that no page draws."""
    if path.startswith("/api/"):
        return json.dumps({"detail": message}).encode(), "application/json"
    return message.encode(), "text/plain; charset=utf-8"
