"""Zip files, read in memory: nothing is ever unpacked to the disk."""

import io
import re
import time
import unicodedata
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager

from measurements.formats import limits
from measurements.formats.errors import FormatError, naming, quoted

_LITTER = re.compile(r"(^|/)(__MACOSX/|\._|(\.DS_Store|Thumbs\.db|desktop\.ini)$)", re.IGNORECASE)
_DIRECTORY_ENTRY = b"PK\x01\x02"
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, NotImplementedError, OverflowError)


def is_zip(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def unzip(data: bytes, name: str) -> Mapping[str, bytes]:
    """A zip's files by path. The limits are checked now, and each file is unpacked only when asked for."""
    return _Members(data, name)


def make_zip(files: Mapping[str, bytes]) -> bytes:
    """The same files always give the same bytes."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for path, content in files.items():
            member = zipfile.ZipInfo(inside_path(path))
            member.external_attr = 0o100644 << 16
            archive.writestr(member, content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def stream_zip(files: Iterable[tuple[str, Iterable[bytes]]]) -> Iterator[bytes]:
    """A zip in pieces, from files in pieces, so that its size does not matter."""
    written = _Written()
    with zipfile.ZipFile(written, "w") as archive:  # type: ignore[call-overload]
        for path, chunks in files:
            member = zipfile.ZipInfo(inside_path(path), time.localtime()[:6])
            member.external_attr, member.compress_type = 0o100644 << 16, zipfile.ZIP_DEFLATED
            with archive.open(member, "w") as file:
                for chunk in chunks:
                    file.write(chunk)
                    yield from written.taken()
    yield from written.taken()


class _Written:
    """A file that cannot seek, and keeps only what has not been taken from it."""

    def __init__(self) -> None:
        self._pieces: list[bytes] = []

    def write(self, data: bytes) -> int:
        self._pieces.append(data)
        return len(data)

    def flush(self) -> None:
        """Nothing is held back."""

    def taken(self) -> list[bytes]:
        pieces, self._pieces = self._pieces, []
        return [piece for piece in pieces if piece]


def inside_path(path: str) -> str:
    """A relative path with "/" between its parts, unless it could leave its folder."""
    path = unicodedata.normalize("NFC", path).replace("\\", "/")  # macOS stores accents apart from letters.
    parts = [part for part in path.split("/") if part not in ("", ".")]
    if not parts or ".." in parts or re.match(r"/|[A-Za-z]:", path):
        raise FormatError(f"The path {quoted(path)} leaves its folder. Use names inside the folder.")
    return "/".join(parts)


@contextmanager
def _refusing_damage() -> Iterator[None]:
    try:
        yield
    except _DAMAGE:
        raise FormatError("The file is not a zip, or is damaged or cut short. Zip the files again.") from None


class _Members(Mapping[str, bytes]):
    def __init__(self, data: bytes, name: str) -> None:
        self._name = name
        self._members: dict[str, zipfile.ZipInfo] = {}
        too_many = f"The zip holds more files than the limit of {limits.MAX_ZIP_MEMBERS:,}. Split it."
        with naming(name), _refusing_damage():
            limits.check_bytes(len(data))
            # Counted before the directory is loaded, with room for folders and litter.
            if data.count(_DIRECTORY_ENTRY) > 4 * limits.MAX_ZIP_MEMBERS:
                raise FormatError(too_many)
            self._archive = zipfile.ZipFile(io.BytesIO(data))
            for member in self._archive.infolist():
                if not member.filename.endswith(("/", "\\")) and not _LITTER.search(
                    path := inside_path(member.filename)
                ):
                    self._admit(path, member)
            if len(self) > limits.MAX_ZIP_MEMBERS:
                raise FormatError(too_many)
            if sum(member.file_size for member in self._members.values()) > limits.MAX_ZIP_UNPACKED_BYTES:
                most = limits.MAX_ZIP_UNPACKED_BYTES // limits.MEBIBYTE
                raise FormatError(f"The zip unpacks to more than the limit of {most:,} MiB. Split it.")

    def _admit(self, path: str, member: zipfile.ZipInfo) -> None:
        if member.flag_bits & 1:
            raise FormatError("The zip has a password. Zip the files again without one.")
        if member.external_attr >> 28 == 0o12:
            raise FormatError(f"{quoted(path)} is a link. Put the file itself in the zip.")
        # Only these two can be unpacked a bounded piece at a time.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise FormatError(f"{quoted(path)} is compressed in an unusual way. Zip it again with Deflate.")
        if self._members.setdefault(path, member) is not member:
            raise FormatError(f"The zip holds {quoted(path)} twice. Keep one.")

    def __getitem__(self, path: str) -> bytes:
        member = self._members[path]
        with naming(f"{path} in {self._name}"), _refusing_damage():
            limits.check_bytes(member.file_size)
            with self._archive.open(member) as file:
                return file.read(member.file_size + 1)  # Bounded, even if the stated size is false.

    def __contains__(self, path: object) -> bool:
        return path in self._members

    def __iter__(self) -> Iterator[str]:
        return iter(self._members)

    def __len__(self) -> int:
        return len(self._members)
