"""The table of S-parameter formats, and reading and writing through it."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from types import ModuleType

import numpy as np

from measurements.formats import citi, touchstone, touchstone_writer, trace_csv
from measurements.formats.errors import FormatError, naming, quoted
from measurements.formats.files import FilePath, read_bytes, write_atomically
from measurements.formats.text import decode
from measurements.network import Network
from measurements.units import format_hz

# Each reader has recognises(head, name) and parse(text, name). The first that recognises a file reads it.
_READERS = (citi, touchstone, trace_csv)
_WRITERS: dict[str, Callable[[Network], Iterator[bytes]]] = {
    "touchstone": touchstone_writer.version_1,
    "touchstone2": touchstone_writer.version_2,
    "csv": trace_csv.write,
    "citi": citi.write,
}
_FORMAT_OF_EXTENSION = {
    ".snp": "touchstone",
    ".ts": "touchstone2",
    ".csv": "csv",
    ".cti": "citi",
    ".citi": "citi",
}
_HEAD_LENGTH = 2**16
_NAMES_IN_A_WARNING = 8


def read(path: FilePath, *, magnitude_only: bool = False) -> Network:
    """Read Touchstone, CITIfile or CSV. ``magnitude_only`` also accepts a file that has no phase."""
    return parse(read_bytes(path), str(path), magnitude_only=magnitude_only)


def parse(data: bytes, name: str, *, magnitude_only: bool = False) -> Network:
    """Like ``read``, for a file's content. The name is for messages, and gives Touchstone's port count."""
    with naming(name):
        text = decode(data)
        return checked(reader_for(text, name).parse(text, name), text, magnitude_only)


def reader_for(text: str, name: str) -> ModuleType:
    return next(reader for reader in _READERS if reader.recognises(text[:_HEAD_LENGTH], name))


def checked(network: Network, text: str, magnitude_only: bool) -> Network:
    """Refuse a file without phase, unless the caller expects one or the file itself says that it has none."""
    if not (network.has_phase or magnitude_only or "labweb no phase:" in text):
        raise FormatError(
            "The file holds magnitudes only: its phase is missing, or zero throughout. Export real and "
            "imaginary parts, or dB and degrees."
        )
    return _with_unmeasured_warning(network)


def _with_unmeasured_warning(network: Network) -> Network:
    """Zeros on one side of the diagonal mark a forward-only sweep. Ideal standards have them on both."""
    measured = network.measured
    if (measured == measured.T).all():
        return network
    names = [network.label(row, column) for row, column in np.argwhere(~measured)[:_NAMES_IN_A_WARNING]]
    more = " and others" if (~measured).sum() > len(names) else ""
    warning = f"Zero at every point, so probably not measured: {', '.join(names)}{more}."
    return network if warning in network.warnings else replace(network, warnings=(*network.warnings, warning))


def stream(network: Network, format: str) -> Iterator[bytes]:
    """A file in pieces. The format is "touchstone", "touchstone2", "csv" or "citi"."""
    if format not in _WRITERS:
        raise FormatError(f"There is no format {quoted(format)}. Choose one of {', '.join(_WRITERS)}.")
    require_writable(network)
    return _WRITERS[format](network)


def require_writable(network: Network) -> None:
    if not network.points:
        raise FormatError("The data has no points, so there is nothing to write.")
    bad = ~(np.isfinite(network.s).all(axis=(1, 2)) & np.isfinite(network.frequency_hz))
    if bad.any():
        place = format_hz(network.frequency_hz[bad.argmax()])
        raise FormatError(f"The data holds NaN or infinity at {place}, so it was not written.")


def render(network: Network, format: str) -> bytes:
    return b"".join(stream(network, format))


def format_for(path: FilePath, ports: int) -> str:
    """The format that a file's name asks for."""
    name = Path(path).name
    named = touchstone.ports_in_name(name)
    if named == ports and Path(name).suffix.lower().startswith(".s"):
        return "touchstone"
    if format := _FORMAT_OF_EXTENSION.get(Path(name).suffix.lower()):
        return format
    cause = (
        "The name does not say which format to write"
        if named is None
        else f"The data is {ports}-port S-parameters"
    )
    raise FormatError(f"{name}: {cause}. End the name in .s{ports}p, .ts, .csv or .cti.")


def write(network: Network, path: FilePath) -> None:
    """Write the format that the extension names: .sNp, .ts, .csv or .cti. Whole, or not at all."""
    write_atomically(path, stream(network, format_for(path, network.ports)))
