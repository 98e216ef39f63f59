from argparse import ArgumentParser
from typing import Any

import uvicorn
from django.db import connection

from labweb.backup.schema import require_current
from labweb.management.base import LabCommand
from labweb.serving.addresses import require_free
from measurements.errors import LabError

WEBSOCKET_MESSAGE_BYTES = 64 * 1024
GRACE_S = 2
START_PATIENCE_S = 60  # uvicorn replaces a process that is silent for longer, even while it imports.


class Command(LabCommand):
    help = "Run the web server: pages, API and websockets. labweb serve does this for you."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--host", default="127.0.0.1")
        parser.add_argument("--port", type=int, default=8000)
        parser.add_argument("--processes", type=int, default=1, metavar="N", help="how many share the port")

    def handle(self, *args: Any, host: str, port: int, processes: int, **options: Any) -> None:
        if processes < 1:
            raise LabError("--processes must be 1 or more.")
        require_free(host, port)
        require_current()
        connection.close()  # Requests run in other threads.
        uvicorn.run(
            "labweb.asgi:application",
            host=host,
            port=port,
            workers=processes,
            timeout_worker_healthcheck=START_PATIENCE_S,
            lifespan="off",
            log_config=None,
            access_log=False,
            server_header=False,
            # Compressing each frame for each viewer costs ten times the rest of the live path.
            ws_per_message_deflate=False,
            ws_max_size=WEBSOCKET_MESSAGE_BYTES,
            timeout_graceful_shutdown=GRACE_S,
        )
