"""The entry point behind both ``labweb`` and ``manage.py``."""

import os
import sys
from importlib.metadata import version

from django.core.exceptions import ImproperlyConfigured
from django.core.management import execute_from_command_line, load_command_class
from django.db import DatabaseError

from measurements.errors import LabError

# What `labweb help` lists. Django's own commands work too.
SUMMARIES = {
    "serve": "run the whole lab on this machine",
    "token": "print a new API token for a person",
    "password": "give a person a new password, and print it",
    "import": "add a folder of measurement files to the archive",
    "backup": "write everything to one file, while the lab runs",
    "restore": "load a backup into an empty installation",
    "verify": "check every checksum in the database, or a backup file",
    "upgrade": "bring the database up to this version",
    "web": "run the web server alone",
    "worker": "run one worker, such as a bench PC's",
    "beat": "run the clock that starts scheduled work",
    "calibrate": "solve a recipe and correct a raw file",
    "convert": "convert a file to another format",
    "analyze": "work out filter, time-domain or material figures from a file",
    "budget": "evaluate an uncertainty budget",
    "simulate": "run an instrument emulator",
    "check-instrument": "try a driver against an instrument",
}
# These work on files or sockets alone, so they skip Django's set-up and never touch the data folder.
STANDALONE = ("analyze", "budget", "calibrate", "check-instrument", "convert", "simulate")
SERVICES = ("upgrade", "web", "worker", "beat")
SERVICE_SWITCHES = (
    # Our matrices are tiny, and these processes have threads of their own: BLAS's would only spin.
    "OPENBLAS_NUM_THREADS",
    "OMP_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    # Django's checks would import every page of the site into each worker.
    "CELERY_SKIP_CHECKS",
)


def main() -> None:
    try:
        _dispatch(sys.argv[1:] or ["help"])
    except KeyboardInterrupt:
        sys.exit(130)
    except (LabError, ImproperlyConfigured) as error:
        sys.exit(str(error))
    except DatabaseError as error:
        sys.exit(f"The database cannot be used: {error}\nCheck DATABASE_URL, LABWEB_DATA and the disk.")
    except OSError as error:
        sys.exit(f"{error.filename}: {error.strerror}." if error.filename else str(error))


def _dispatch(arguments: list[str]) -> None:
    if arguments[0] == "help" and arguments[1:2] and arguments[1] in SUMMARIES:
        arguments = [arguments[1], "--help"]
    name = arguments[0]
    if name in SERVICES:
        for variable in SERVICE_SWITCHES:
            os.environ.setdefault(variable, "1")
    if arguments in (["help"], ["--help"], ["-h"]):
        print(_usage())
    elif name in ("version", "--version"):
        print(version("labweb"))
    elif name in STANDALONE or name == "serve":  # The supervisor leaves Django to its children.
        load_command_class("labweb", name.replace("-", "_")).run_from_argv(["labweb", *arguments])
    else:
        os.environ["DJANGO_SETTINGS_MODULE"] = "labweb.settings"
        execute_from_command_line(["labweb", *arguments])


def _usage() -> str:
    lines = [f"  {name:<18}{summary}" for name, summary in SUMMARIES.items()]
    return "\n".join(["usage: labweb COMMAND [options]", "", *lines, "", "labweb COMMAND --help says more."])
