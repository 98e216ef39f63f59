"""Files that the browser saves, and never shows."""

import re

from django.http import HttpResponse
from django.utils.http import content_disposition_header

from calibration.services.results import Result
from measurements import formats
from measurements.errors import LabError
from measurements.network import Network


def file_name(stem: str, extension: str) -> str:
    """A name that is safe on any file system and in a header, whatever a person called the thing."""
    safe = re.sub(r"[^\w.+-]+", "_", stem).strip("._-")[:80]
    return f"{safe or 'labweb'}.{extension}"


def download(
    content: bytes, stem: str, extension: str, content_type: str = "application/octet-stream"
) -> HttpResponse:
    disposition = content_disposition_header(True, file_name(stem, extension))
    return HttpResponse(content, content_type=content_type, headers={"Content-Disposition": disposition})


def touchstone(result: Result) -> HttpResponse:
    data = result.for_export()
    if not isinstance(data, Network):
        raise LabError("Touchstone holds only S-parameters against frequency. Download this run as CSV.")
    return download(formats.render(data, "touchstone"), result.run.name, f"s{data.ports}p")
