import os
from argparse import ArgumentParser
from typing import Any

from labweb.management.base import LabCommand
from measurements.models.people import Person, Role
from measurements.services import people
from workers.demo import progress

FIRST_ACCOUNT = "admin"


class Command(LabCommand):
    help = "Make the first account and, if asked, queue the demo. `labweb serve` does this by itself."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--demo", action="store_true", help="add simulated instruments and results, once")

    def handle(self, *args: Any, demo: bool, **options: Any) -> None:
        if Person.objects.exists():
            self.stdout.write(f"Lost the password? `labweb password {FIRST_ACCOUNT}` makes a new one.")
        else:
            chosen = os.environ.get("LABWEB_ADMIN_PASSWORD")
            password = chosen or people.new_password()
            people.add_person(FIRST_ACCOUNT, Role.MANAGER, password)
            shown = "from LABWEB_ADMIN_PASSWORD" if chosen else f"{password}  (shown only now)"
            self.stdout.write(f"Sign in as {FIRST_ACCOUNT} with the password {shown}")
        if demo:
            progress.request()
