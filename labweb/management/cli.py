"""The entry point behind both ``labweb`` and ``manage.py``."""

import os
import sys

from django.core.management import execute_from_command_line, load_command_class

# These work on files or sockets alone, so they skip Django's set-up and never touch the data folder.
STANDALONE = ("analyze", "budget", "calibrate", "check-instrument", "convert", "simulate")


def main() -> None:
    arguments = ["labweb", *sys.argv[1:]]
    name = arguments[1] if len(arguments) > 1 else "help"
    if name in STANDALONE:
        load_command_class("labweb", name.replace("-", "_")).run_from_argv(arguments)
        return
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "labweb.settings")
    execute_from_command_line(arguments)
