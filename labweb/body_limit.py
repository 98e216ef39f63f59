"""Django copies a request's whole body to the disk before it looks at who sent it. This bounds that."""

import json
from collections.abc import Awaitable, Callable
from typing import Any

from measurements.formats.limits import MAX_FILE_BYTES, MEBIBYTE

MAX_BODY_BYTES = MAX_FILE_BYTES + MEBIBYTE  # The largest file, and the form round it.

Receive = Callable[[], Awaitable[Any]]
Send = Callable[[Any], Awaitable[None]]
Application = Callable[[dict[str, Any], Receive, Send], Awaitable[None]]


def with_body_limit(application: Application, limit: int = MAX_BODY_BYTES) -> Application:
    async def limited(scope: dict[str, Any], receive: Receive, send: Send) -> None:
        stated = dict(scope["headers"]).get(b"content-length", b"")
        if stated.isdigit() and float(stated) > limit:
            await _refuse(scope, send)
            return
        received = 0

        async def counting() -> Any:  # A body sent in chunks states no length.
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            if received <= limit:
                return message
            await _refuse(scope, send)
            return {"type": "http.disconnect"}

        await application(scope, counting, send)

    return limited


async def _refuse(scope: dict[str, Any], send: Send) -> None:
    text = f"The upload is larger than the limit of {MAX_FILE_BYTES // MEBIBYTE} MiB. Split it."
    kind = b"text/plain; charset=utf-8"
    if scope["path"].startswith("/api/"):
        text, kind = json.dumps({"detail": text}), b"application/json"
    headers = [(b"content-type", kind), (b"content-length", b"%d" % len(text))]
    await send({"type": "http.response.start", "status": 413, "headers": headers})
    await send({"type": "http.response.body", "body": text.encode()})
