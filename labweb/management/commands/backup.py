import signal
from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.template.defaultfilters import filesizeformat

from labweb.backup.writing import write_backup
from labweb.management.base import LabCommand


class Command(LabCommand):
    help = "Write the whole database to one file, as it is at this moment. The lab may keep running."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", type=Path, metavar="FILE")

    def handle(self, *args: Any, file: Path, **options: Any) -> None:
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # So that the partial file is removed.
        manifest = write_backup(file)
        size = filesizeformat(file.stat().st_size).replace("\xa0", " ")
        self.stdout.write(f"Wrote {manifest.rows:,} records to {file} ({size}).")
