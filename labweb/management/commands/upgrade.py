from argparse import ArgumentParser
from typing import Any

from django.core.management import call_command
from django.db import connection

from labweb.backup import schema
from labweb.backup.writing import write_safety_backup
from labweb.management.base import LabCommand


class Command(LabCommand):
    help = "Create or migrate the database, backing SQLite up first. labweb serve does this for you."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--demo", action="store_true", help="add simulated instruments and some results")

    def handle(self, *args: Any, demo: bool, **options: Any) -> None:
        applied = schema.applied_migrations()
        if schema.pending_migrations(applied):
            if applied and connection.vendor == "sqlite":
                self.stdout.write("Upgrading the database, after a backup.")
                self.stdout.write(f"The backup is {write_safety_backup('upgrade')}")
            schema.migrate_to_latest()
        call_command("prepare", demo=demo, stdout=self.stdout)
