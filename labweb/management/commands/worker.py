import os
import re
import socket
import sys
import warnings
from argparse import ArgumentParser
from typing import Any

from celery.exceptions import SecurityWarning

from labweb.backup.schema import require_current
from labweb.environment import REDIS_URL_FILE, data_folder
from labweb.management.base import LabCommand
from measurements.errors import LabError
from measurements.services import heartbeats
from workers.celery import SOLVE_QUEUE, UPKEEP_QUEUE, app

WAITING_THREADS = 16  # Bench jobs mostly wait for instruments, and each live one keeps a thread.
SOLVING_THREADS = 3
SOLVING_NICENESS = 10


class Command(LabCommand):
    help = "Run one worker. On a bench PC: labweb worker --bench NAME, with DATABASE_URL and REDIS_URL set."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "--bench", action="append", default=[], metavar="NAME", help="drive this bench's instruments"
        )
        parser.add_argument("--upkeep", action="store_true", help="fire schedules and recover lost jobs")
        parser.add_argument("--solve", action="store_true", help="solve calibrations, at a low priority")
        parser.add_argument("--threads", type=int, metavar="N", help="how many jobs may run at once")
        parser.add_argument(
            "--check", action="store_true", help="only check that such a worker is alive on this machine"
        )

    def handle(self, *args: Any, **options: Any) -> None:
        queues = _queues(options["bench"], options["upkeep"], options["solve"])
        if options["threads"] is not None and options["threads"] < 1:
            raise LabError("--threads must be 1 or more.")
        require_current()
        if not os.environ.get("REDIS_URL") and not (data_folder() / REDIS_URL_FILE).exists():
            raise LabError("Set REDIS_URL to the lab's Redis server, or start `labweb serve` here first.")
        if options["check"]:
            _require_alive(queues)
            return
        if options["solve"] and sys.platform != "win32":
            os.nice(SOLVING_NICENESS)
        self._work(queues, options["threads"] or (SOLVING_THREADS if options["solve"] else WAITING_THREADS))

    def _work(self, queues: list[str], threads: int) -> None:
        warnings.simplefilter("ignore", SecurityWarning)  # About pickle as root; our messages are JSON.
        worker = app.Worker(
            hostname=f"{queues[0]}-{os.getpid()}@{socket.gethostname()}",
            queues=queues,
            pool_cls="threads",
            concurrency=threads,
            without_gossip=True,
            without_mingle=True,
            without_heartbeat=True,
            redirect_stdouts=False,
            quiet=True,
        )
        self.stdout.write(f"Serving {', '.join(queues)}.")
        worker.start()
        sys.exit(worker.exitcode)


def _queues(benches: list[str], upkeep: bool, solve: bool) -> list[str]:
    for name in benches:
        if not re.fullmatch(r"[-\w]+", name, re.ASCII):
            raise LabError(f"{name!r} cannot be a bench's name. Use letters, digits, - and _.")
    queues = [f"bench.{name}" for name in benches] + ([UPKEEP_QUEUE] if upkeep else [])
    if solve and queues:
        raise LabError("Give --solve a worker of its own, so that a solve never holds up a sweep.")
    if not solve and not queues:
        raise LabError("Say what this worker is for: --bench NAME, --upkeep or --solve.")
    return queues or [SOLVE_QUEUE]


def _require_alive(queues: list[str]) -> None:
    served = heartbeats.alive().filter(host=socket.gethostname()).values_list("queue", flat=True)
    if missing := sorted(set(queues) - set(served)):
        raise LabError(f"No worker on this machine serves {', '.join(missing)}.")
