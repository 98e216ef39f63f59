"""Tells open pages that something changed. They then ask the database, so a lost message costs only time."""

import logging
from functools import partial
from typing import Any

from asgiref.sync import async_to_sync
from channels.layers import get_channel_layer
from django.db import transaction
from redis import RedisError

logger = logging.getLogger(__name__)


def instrument_group(instrument_id: int) -> str:
    return f"instrument.{instrument_id}"


def person_group(person_id: int) -> str:
    return f"person.{person_id}"


def instrument_changed(instrument_id: int) -> None:
    transaction.on_commit(partial(_send, instrument_group(instrument_id), {"type": "changed"}))


def sweeping_failed(instrument_id: int, reason: str) -> None:
    message = {"type": "stream.failed", "stream": "trace", "reason": reason}
    transaction.on_commit(partial(_send, instrument_group(instrument_id), message))


def access_changed(person_id: int) -> None:
    """Make the person's open websockets check at once whether they may stay."""
    transaction.on_commit(partial(_send, person_group(person_id), {"type": "check.access"}))


def _send(group: str, message: dict[str, Any]) -> None:
    try:
        async_to_sync(get_channel_layer().group_send)(group, message)
    except (RedisError, OSError) as error:
        logger.info("Redis is away, so %s was not told: %s", group, error)
