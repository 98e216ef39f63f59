"""What every labweb command shares."""

from typing import Any

from django.core.management.base import BaseCommand, CommandError

from measurements.errors import LabError


class LabCommand(BaseCommand):
    """Reports bad input on standard error, without a traceback."""

    requires_system_checks = []
    suppressed_base_arguments = {"--version", "--verbosity", "--settings", "--pythonpath", "--traceback"}

    def execute(self, *args: Any, **options: Any) -> str | None:
        try:
            return super().execute(*args, **options)
        except LabError as error:
            raise CommandError(str(error)) from error
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            raise CommandError(f"{place}{error.strerror or error}.") from error
