"""Django copies a request's whole body to the disk before it looks at who sent it. This bounds that."""

from collections.abc import Awaitable, Callable
from typing import Any

from labweb import refusals
from measurements.formats.limits import MAX_FILE_BYTES, MEBIBYTE

MAX_BODY_BYTES = MAX_FILE_BYTES + MEBIBYTE  # The largest file, and the form round it.
TOO_LARGE = f"The upload is larger than the limit of {MAX_FILE_BYTES // MEBIBYTE} MiB. Split it."

Receive = Callable[[], Awaitable[Any]]
Send = Callable[[Any], Awaitable[None]]
Application = Callable[[dict[str, Any], Receive, Send], Awaitable[None]]


def with_body_limit(application: Application, limit: int = MAX_BODY_BYTES) -> Application:
    async def limited(scope: dict[str, Any], receive: Receive, send: Send) -> None:
        stated = dict(scope["headers"]).get(b"content-length", b"")
        if stated.isdigit() and float(stated) > limit:
            await _refuse(scope, send, 413, TOO_LARGE)
            return
        received, answering = 0, False

        async def counting() -> Any:  # A body sent in chunks states no length.
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            if received <= limit:
                return message
            await _refuse(scope, send, 413, TOO_LARGE)
            return {"type": "http.disconnect"}

        async def noting(message: Any) -> None:
            nonlocal answering
            answering = True
            await send(message)

        try:
            await application(scope, counting, noting)
        except OSError as error:  # The disk filled during the copy.
            if answering:
                raise
            await _refuse(scope, send, *refusals.explain(error))

    return limited


async def _refuse(scope: dict[str, Any], send: Send, status: int, message: str) -> None:
    content, content_type = refusals.plain_body(scope["path"], message)
    headers = [(b"content-type", content_type.encode()), (b"content-length", b"%d" % len(content))]
    await send({"type": "http.response.start", "status": status, "headers": headers})
    await send({"type": "http.response.body", "body": content})
