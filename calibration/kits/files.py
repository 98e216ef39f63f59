"""Kit files: the table of other programs' formats, and labweb's own."""

import posixpath
from collections.abc import Mapping
from pathlib import Path, PurePath

import tomli_w

from calibration.kits import calkit, cstd, stored, xkt
from calibration.kits.errors import KitError
from calibration.kits.kit import Kit
from measurements import formats
from measurements.formats import FormatError, limits
from measurements.formats.errors import naming, quoted
from measurements.formats.files import FilePath
from measurements.formats.text import decode
from measurements.network import Network

# Each has recognises(text) and parse(text, name). Whatever none of them recognises is read as labweb's TOML.
_READERS = (xkt, calkit, cstd)
EXTENSIONS = (".toml", ".xkt", ".calkit", ".cstd")


def read(path: FilePath) -> Kit:
    """Read a kit file. The data files that it names are found beside it."""
    return parse(formats.read_bytes(path), str(path), lambda name: formats.read(Path(path).parent / name))


def parse(data: bytes, name: str, load_data: stored.DataLoader | None = None) -> Kit:
    """Read labweb's TOML, .xkt, .calkit or .cstd, or a zip of one with its data. Refusals are FormatError."""
    if formats.is_zip(data):
        return _from_zip(formats.unzip(data, name), name)
    with naming(name):
        limits.check_bytes(len(data), limits.MAX_SETTINGS_BYTES)
        if formats.is_nanovna_cal(data):
            raise FormatError("The file holds readings of standards, not a kit. Import it as a calibration.")
        text = decode(data)
    reader = next((reader for reader in _READERS if reader.recognises(text)), None)
    settings = {} if reader else formats.parse_toml(data, name)
    with naming(name):
        try:
            kit = (
                reader.parse(text, PurePath(name).stem or "Kit")
                if reader
                else stored.from_dict(settings, load_data)
            )
        except KitError as error:
            raise FormatError(str(error)) from None
        if not kit.standards:
            raise FormatError(" ".join(["The kit has no standards that can be read.", *kit.cautions[:3]]))
    return kit


def _from_zip(files: Mapping[str, bytes], name: str) -> Kit:
    found = [path for path in files if path.lower().endswith(EXTENSIONS)]
    if len(found) != 1 or formats.is_zip(data := files[found[0]]):
        raise FormatError(f"{name}: The zip must hold exactly one kit file ({', '.join(EXTENSIONS)}).")

    def load_data(relative: str) -> Network:
        path = formats.inside_path(posixpath.join(posixpath.dirname(found[0]), formats.inside_path(relative)))
        if path not in files:
            raise KitError(f"The zip has no file {quoted(path)}. Add it.")
        return formats.parse(files[path], path)

    return parse(data, found[0], load_data)


def render(kit: Kit) -> bytes:
    """labweb's kit file: TOML in SI units, with any data inside it."""
    data = tomli_w.dumps(stored.to_dict(kit), indent=1).encode()
    with naming(kit.name):
        limits.check_bytes(len(data), limits.MAX_SETTINGS_BYTES)  # Never write what could not be read back.
    return data


def write(kit: Kit, path: FilePath) -> None:
    formats.write_atomically(path, render(kit))
