from argparse import ArgumentParser
from typing import Any

from labweb.management.base import LabCommand
from labweb.serving.server import serve


class Command(LabCommand):
    help = "Run the web server, the workers, the clock and Redis. The first start makes the account admin."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--host", default="127.0.0.1", help="0.0.0.0 serves the lab's network")
        parser.add_argument("--port", type=int, default=8000)
        parser.add_argument("--demo", action="store_true", help="add simulated instruments and some results")

    def handle(self, *args: Any, host: str, port: int, demo: bool, **options: Any) -> None:
        serve(host, port, demo)
