from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from labweb import environment
from labweb.backup import archive, schema
from labweb.backup.restoring import restore_backup
from labweb.backup.writing import write_safety_backup
from labweb.management.base import LabCommand
from labweb.serving.lock import sole_use_of


class Command(LabCommand):
    help = "Load a backup into an empty installation, on SQLite or PostgreSQL. Stop the lab first."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", type=Path, metavar="FILE")
        parser.add_argument(
            "--replace", action="store_true", help="replace what is there, after backing it up"
        )

    def handle(self, *args: Any, file: Path, replace: bool, **options: Any) -> None:
        with sole_use_of(environment.data_folder(), "Stop it before you restore."):
            if replace and schema.holds_data():
                archive.check(file)
                self.stdout.write(f"What was here is saved in {write_safety_backup('restore')}")
            manifest = restore_backup(file, replace=replace)
        self.stdout.write(f"Restored {manifest.rows:,} records, as they were at {manifest.made_at}.")
