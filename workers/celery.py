"""The Celery app. It has no result backend: a job's state is in the database."""

import os
import socket
from typing import Any

from celery import Celery, signals

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "labweb.settings")

SOLVE_QUEUE = "solve"
UPKEEP_QUEUE = "upkeep"
UPKEEP_SECONDS = 5
# Without probes, a bench PC would wait for ever on a server that lost power. Not every system has each one.
KEEPALIVE = {"TCP_KEEPIDLE": 10, "TCP_KEEPINTVL": 5, "TCP_KEEPCNT": 3}

app = Celery("labweb", include=["workers.tasks"])
app.config_from_object("django.conf:settings", namespace="CELERY")
app.conf.update(
    task_ignore_result=True,
    task_default_queue=UPKEEP_QUEUE,
    task_publish_retry=False,  # The periodic check sends again, so a request never waits for Redis.
    broker_connection_retry_on_startup=True,
    broker_connection_max_retries=None,
    broker_transport_options={
        "socket_connect_timeout": 2,
        "socket_keepalive": True,
        "socket_keepalive_options": {
            getattr(socket, k): v for k, v in KEEPALIVE.items() if hasattr(socket, k)
        },
        "max_retries": 1,
    },
    worker_prefetch_multiplier=1,
    worker_cancel_long_running_tasks_on_connection_loss=True,  # None is such a task, but unset it warns.
    worker_enable_remote_control=False,
    beat_schedule={
        "upkeep": {"task": "upkeep", "schedule": UPKEEP_SECONDS, "options": {"expires": UPKEEP_SECONDS * 2}}
    },
)


@signals.setup_logging.connect
def _keep_djangos_logging(**kwargs: Any) -> None:
    """Having a receiver at all stops Celery from replacing the handlers."""


@signals.celeryd_after_setup.connect
def _start_heartbeat(instance: Any, **kwargs: Any) -> None:
    from workers.process import this_worker  # Models cannot be imported until Celery has set Django up.

    this_worker.start(list(instance.app.amqp.queues.consume_from))


@signals.worker_shutting_down.connect
def _stop_jobs(**kwargs: Any) -> None:
    from workers.process import this_worker

    this_worker.stopping.set()


@signals.worker_shutdown.connect
def _stop_heartbeat(**kwargs: Any) -> None:
    from workers.process import this_worker

    this_worker.stop()
