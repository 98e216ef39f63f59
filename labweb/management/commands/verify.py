from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from labweb.backup import archive
from labweb.backup.verifying import verify_database
from labweb.management.base import LabCommand
from measurements.errors import LabError


class Command(LabCommand):
    help = "Check every checksum in the database, or in a backup file. The lab may keep running."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", type=Path, nargs="?", metavar="BACKUP")

    def handle(self, *args: Any, file: Path | None, **options: Any) -> None:
        if file:
            manifest = archive.check(file)
            self.stdout.write(f"{file} is whole: {manifest.rows:,} records from {manifest.made_at}.")
            return
        checked, faults = verify_database()
        if faults:
            raise LabError("\n".join(["The database is damaged. Restore it from a backup.", *faults]))
        self.stdout.write(f"All {checked:,} checksums are right.")
