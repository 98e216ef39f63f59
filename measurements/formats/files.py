"""Bytes from and to the disk."""

import os
import secrets
from collections.abc import Iterable, Mapping
from pathlib import Path

from measurements.formats import limits
from measurements.formats.errors import FormatError, naming

FilePath = str | os.PathLike[str]
Content = bytes | Iterable[bytes]


def read_bytes(path: FilePath) -> bytes:
    """A file's content, unless it is missing or over the size limit."""
    with naming(str(path)):
        try:
            with Path(path).open("rb") as file:
                size = os.fstat(file.fileno()).st_size
                limits.check_bytes(size)
                data = file.read(size or limits.MAX_FILE_BYTES + 1)  # A pipe has no size.
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", None) or error
            raise FormatError(f"Cannot read the file: {cause}. Check its name and folder.") from None
        limits.check_bytes(len(data))
        return data


def write_atomically(path: FilePath, content: Content) -> None:
    """Write bytes, or a stream of them. On any failure, what was at ``path`` stays as it was."""
    write_together({path: content})


def write_together(contents: Mapping[FilePath, Content] | Mapping[Path, bytes]) -> None:
    """Write several files. None is put in place until all are safely on the disk."""
    drafts: dict[Path, Path] = {}
    target = Path()
    try:
        for path, content in contents.items():
            target = Path(path)
            chunks = [content] if isinstance(content, bytes) else content
            if target.exists() and not target.is_file():
                with target.open("wb") as stream:  # A pipe or a terminal must not be replaced by a file.
                    stream.writelines(chunks)
                continue
            target = target.resolve()
            draft = target.with_name(f".{secrets.token_hex(8)}.part")
            with draft.open("xb") as file:
                drafts[draft] = target
                file.writelines(chunks)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                draft.chmod(target.stat().st_mode)
        for draft, target in drafts.items():
            draft.replace(target)
    except OSError as error:
        raise FormatError(f"Cannot write {target}: {error.strerror or error}. Check the folder.") from None
    finally:
        for draft in drafts:
            draft.unlink(missing_ok=True)
