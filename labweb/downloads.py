"""Files that the browser saves, and never shows."""

from collections.abc import AsyncIterator, Iterable, Iterator
from itertools import chain

from asgiref.sync import sync_to_async
from django.http import HttpResponse, StreamingHttpResponse
from django.utils.http import content_disposition_header

from calibration.services import exports
from calibration.services.results import Result

PIECE_BYTES = 2**20
Download = HttpResponse | StreamingHttpResponse


class Stream(StreamingHttpResponse):
    """Sends each piece as it is made. Under ASGI, Django itself would first gather them all in memory."""

    async def __aiter__(self) -> AsyncIterator[bytes]:
        pieces = iter(self)
        while (piece := await sync_to_async(lambda: next(pieces, None))()) is not None:
            yield piece


def file_name(stem: str, extension: str) -> str:
    """A name that is safe on any file system and in a header, whatever a person called the thing."""
    return f"{exports.safe_stem(stem)}.{extension}"


def download(
    content: bytes, stem: str, extension: str, content_type: str = "application/octet-stream"
) -> HttpResponse:
    return HttpResponse(content, content_type=content_type, headers=_saved_as(stem, extension))


def streamed(chunks: Iterable[bytes], stem: str, extension: str) -> Download:
    """A file of any size. Its start is made here, so an early refusal is a message, not a broken file."""
    pieces = _gathered(chunks)
    first = next(pieces)
    if len(first) < PIECE_BYTES:
        return download(first, stem, extension)
    headers = _saved_as(stem, extension)
    return Stream(chain([first], pieces), content_type="application/octet-stream", headers=headers)


def result_as(result: Result, format: str) -> Download:
    file = exports.export(result, format)
    return streamed(file.chunks, file.stem, file.extension)


def as_named(content: bytes, name: str) -> HttpResponse:
    """A file that a person gave us, under its own name."""
    return download(content, *exports.split_name(name))


def _saved_as(stem: str, extension: str) -> dict[str, str]:
    return {"Content-Disposition": content_disposition_header(True, file_name(stem, extension)) or ""}


def _gathered(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """Only the last piece is smaller than PIECE_BYTES."""
    piece = bytearray()
    for chunk in chunks:
        piece += chunk
        if len(piece) >= PIECE_BYTES:
            yield bytes(piece)
            piece.clear()
    yield bytes(piece)
