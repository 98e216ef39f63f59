"""The one place where a file's bytes become text."""

import codecs
import re
import tomllib
from collections.abc import Iterator
from typing import Any

from measurements.formats import limits
from measurements.formats.errors import FormatError, naming, quoted
from measurements.formats.files import FilePath, read_bytes

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a zip or a spreadsheet workbook. Unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "a spreadsheet workbook. Save the sheet as CSV",
    b"\x1f\x8b": "compressed with gzip. Unpack it first",
    b"%PDF": "a PDF. Export the data itself",
    b"{\\rtf": "rich text. Save it as plain text",
}
_INVISIBLE = "\ufeff\u200b"


def decode(data: bytes) -> str:
    """Text with "\\n" line ends, from UTF-8, UTF-16, UTF-32 or Windows-1252."""
    limits.check_bytes(len(data))
    for signature, kind in _NOT_TEXT.items():
        if data.startswith(signature):
            raise FormatError(f"The file is {kind}.")
    text = _characters(data).rstrip("\x00\x1a")  # Padding, and the end mark of DOS.
    if "\x00" in text:
        raise FormatError("The file is binary or damaged, not text. Export it again as text.")
    for character in _INVISIBLE:
        text = text.replace(character, "")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if text.count("\n") > limits.MAX_LINES:
        raise FormatError(f"The file has more lines than the limit of {limits.MAX_LINES:,}. Split it.")
    return text


def _characters(data: bytes) -> str:
    if encoding := _wide_encoding(data):
        try:
            return data.decode(encoding)
        except UnicodeDecodeError:
            raise FormatError(
                f"The file is damaged or cut short: it is not valid {encoding.upper()}."
            ) from None
    data = data.removeprefix(codecs.BOM_UTF8)
    for encoding in ("utf-8", "cp1252"):
        try:
            return data.decode(encoding)
        except UnicodeDecodeError:
            continue
    return data.decode("latin-1")


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows itself by a zero in every other byte.
    even, odd = data[:200:2], data[1:200:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if 2 * zeros.count(0) > len(zeros) and 0 not in letters:
            return encoding
    return None


def pieces(text: str) -> Iterator[tuple[int, str]]:
    """Runs of whole lines, each with the number of its first, so that a long text is never split at once."""
    start, first, length = 0, 1, 2**11
    while start < len(text):
        end = text.find("\n", start + length)
        end = len(text) if end < 0 else end
        if end - start > limits.MAX_LINE_LENGTH + length:
            number = text.count("\n", 0, end) + 1
            raise FormatError(
                f"Line {number} is longer than the limit of {limits.MAX_LINE_LENGTH:,} characters."
            )
        piece = text[start:end]
        yield first, piece
        # Short at first, so that a file's head takes few of its numbers with it.
        start, first, length = end + 1, first + piece.count("\n") + 1, min(2 * length, 2**16)


def lines_of(piece: str, first: int, blanks: str | None = None) -> Iterator[tuple[int, str]]:
    """Each line that is not blank, with its number, trimmed of ``blanks``."""
    for number, line in enumerate(piece.split("\n"), first):
        if trimmed := line.strip(blanks):
            yield number, trimmed


def numbered_lines(text: str, blanks: str | None = None) -> Iterator[tuple[int, str]]:
    for first, piece in pieces(text):
        yield from lines_of(piece, first, blanks)


def read_toml(path: FilePath) -> dict[str, Any]:
    return parse_toml(read_bytes(path), str(path))


def parse_toml(data: bytes, name: str) -> dict[str, Any]:
    """TOML in any encoding. A mistake is refused with its line and, where it is a usual one, the remedy."""
    with naming(name):
        limits.check_bytes(len(data), limits.MAX_SETTINGS_BYTES)
        text = decode(data).replace("\u00a0", " ")
        try:
            return tomllib.loads(text)
        except RecursionError:
            raise FormatError("The file is nested too deeply to be read as TOML.") from None
        except ValueError as error:
            raise FormatError(_explain_toml(str(error), text)) from None


_TOML_REMEDIES = (
    (r"[“”‘’„]", 'Use straight quotes ("), not curly ones.'),
    (r'"[^"]*\\', "Write paths with / in place of \\."),
    (r"=\s*[+-]?\d+,\d", "Write numbers with a decimal point, not a comma."),
    (r"=\s*[+-]?(\.\d|\d+\.(?!\d))", "A decimal point needs a digit on each side, as in 0.5 and 5.0."),
    (r"−", "Use the keyboard's minus sign (-)."),
    (r"=\s*(?!true|false)(?i:true|false)\b", "Write true and false in lower case."),
    (r"=\s*[+-]?[\d.]+\s*[A-DF-Za-df-zµ]", "Write the number alone, in SI units, as in 80e-12."),
    (r"=\s*(?!true|false)[A-Za-z]", 'Put text in quotes, as in name = "text".'),
)


def _explain_toml(problem: str, text: str) -> str:
    place = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)", problem)
    if place is None:
        return f"The file is not valid TOML: {problem[:80]}."
    lines = text.rstrip().split("\n")
    number = min(int(place[1] or len(lines)), len(lines))
    line = lines[number - 1][:200]
    remedy = next((remedy for sign, remedy in _TOML_REMEDIES if re.search(sign, line)), "Correct that line.")
    return f"Line {number}, {quoted(line)}, is not valid TOML ({problem[: place.start()][:80]}). {remedy}"
