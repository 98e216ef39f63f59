"""One module for each thing that a viewer can ask to have computed from every sweep.

Each has ``render(sweep: LiveSweep, request: dict) -> bytes``, which gives a frame whose header's ``stream``
is the module's name. The request comes straight from a browser; a LabError goes back to it.
"""

import hashlib
import json
from pkgutil import iter_modules
from typing import Any

TRACE = "trace"
NAMES = frozenset(module.name for module in iter_modules(__path__))


def group(instrument_id: int, stream: str, request: dict[str, Any]) -> str:
    """Viewers who ask for the same thing share a group, so it is computed and sent once."""
    digest = hashlib.sha256(json.dumps([stream, request], sort_keys=True).encode()).hexdigest()
    return f"frames.{instrument_id}.{digest[:20]}"
