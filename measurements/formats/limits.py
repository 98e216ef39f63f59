"""How much a file may hold. Each limit is checked before the memory that it guards is taken."""

from measurements.formats.errors import FormatError

MEBIBYTE = 2**20

MAX_FILE_BYTES = 256 * MEBIBYTE
MAX_SETTINGS_BYTES = 16 * MEBIBYTE  # TOML, JSON and XML, whose parsed form is many times their size.
MAX_LINES = 5_000_000
MAX_LINE_LENGTH = 4 * MEBIBYTE
MAX_PORTS = 128
MAX_POINTS = 1_000_001
MAX_VALUES = 8_000_000  # points × ports²
MAX_ZIP_MEMBERS = 2_000
MAX_ZIP_UNPACKED_BYTES = 1024 * MEBIBYTE


def check_bytes(size: int, limit: int = MAX_FILE_BYTES) -> None:
    if size > limit:
        raise FormatError(f"The file is larger than the limit of {limit // MEBIBYTE} MiB. Split it.")


def check_shape(points: int, ports: int = 1) -> None:
    if not 1 <= ports <= MAX_PORTS:
        raise FormatError(f"The file has {ports} ports. It must have from 1 to the limit of {MAX_PORTS}.")
    most = min(MAX_POINTS, MAX_VALUES // ports**2)
    if points > most:
        kind = f" for {ports} ports" if most < MAX_POINTS else ""
        raise FormatError(f"The file has more points than the limit of {most:,}{kind}. Split the sweep.")
