from argparse import ArgumentParser
from typing import Any

from labweb.management.accounts import person_named
from labweb.management.base import LabCommand
from measurements.services import people


class Command(LabCommand):
    help = "Give a person a new, generated password, and print it. Their tokens and calendar feed end."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("user", metavar="USER")

    def handle(self, *args: Any, user: str, **options: Any) -> None:
        self.stdout.write(people.reset_password(person_named(user)))
