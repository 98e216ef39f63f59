"""Failures of the database or the disk that pass, as opposed to bad input and bugs."""

import errno

from django.db import InterfaceError, OperationalError

DATABASE_OUTAGE = (OperationalError, InterfaceError)

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_POSTGRES_DISK_FULL = "53100"


def cause(error: Exception) -> str:
    """The start of a sentence. The error's own text can name hosts and paths, so that is for the log."""
    if isinstance(error, OSError):
        return "The disk is full" if error.errno in _NO_ROOM else "The server could not use a file"
    sqlite = getattr(error.__cause__, "sqlite_errorname", "")
    if sqlite == "SQLITE_FULL" or getattr(error.__cause__, "sqlstate", "") == _POSTGRES_DISK_FULL:
        return "The disk is full"
    if sqlite.startswith(("SQLITE_IOERR", "SQLITE_CANTOPEN")):
        return "The disk is full or failing"
    return "The database is busy" if sqlite.startswith("SQLITE_BUSY") else "The database is away"
