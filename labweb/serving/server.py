"""``labweb serve``: every process of a lab, started in order and kept running."""

import http.client
import os
import sys
from contextlib import closing, suppress
from pathlib import Path
from urllib.parse import urlsplit

from redis import Redis, RedisError

from labweb import environment
from labweb.serving import addresses, embedded_redis
from labweb.serving.lock import sole_use_of
from labweb.serving.supervisor import Child, StopRequested, Supervisor, say
from measurements.errors import LabError

# -P keeps the working folder off the import path, where a folder named "calibration" would hide ours.
LABWEB = [sys.executable, "-P", "-m", "labweb"]
REDIS_PATIENCE_S = 30
READY_PATIENCE_S = 120
WATCH_INTERVAL_S = 0.2
NOISE = (
    # Our own question, while the lab starts.
    "Service Unavailable: /healthz",
    # Farewells.
    "worker: Warm shutdown",
    "Received SIGTERM scheduling shutdown",
    "is now ready to exit",
    # Kernel advice for a Redis server that saves to disk or has thousands of clients.
    "Memory overcommit",
    "TCP backlog",
    "Transparent Huge Pages",
)


def serve(host: str, port: int, demo: bool) -> None:
    if os.name != "posix":
        raise LabError("labweb serve needs Linux, macOS or WSL. Windows can run a bench worker.")
    folder = environment.data_folder()
    with sole_use_of(folder, "Stop that one first, or set LABWEB_DATA to another folder."):
        addresses.require_free(host, port)
        say(f"Starting labweb. Its data is in {folder}")
        with Supervisor(_child_environment(folder, host), NOISE) as supervisor:
            try:
                _start_children(supervisor, folder, host, port, demo)
                _announce_when_ready(supervisor, host, port)
                supervisor.wait_until(lambda: False, interval_s=WATCH_INTERVAL_S)
            except StopRequested:
                say("Stopping labweb.")


def _child_environment(folder: Path, host: str) -> dict[str, str]:
    # The children run this very copy of labweb, even from a checkout that is not installed.
    import_path = [str(Path(environment.__file__).parents[1]), os.environ.get("PYTHONPATH")]
    return {
        **os.environ,
        "LABWEB_DATA": str(folder),
        "LABWEB_ALLOWED_HOSTS": os.environ.get("LABWEB_ALLOWED_HOSTS")
        or ",".join(addresses.network_names(host)),
        "PYTHONPATH": os.pathsep.join(filter(None, import_path)),
        "PYTHONUNBUFFERED": "1",
    }


def _start_children(supervisor: Supervisor, folder: Path, host: str, port: int, demo: bool) -> None:
    if url := os.environ.get("REDIS_URL"):
        (folder / environment.REDIS_URL_FILE).unlink(missing_ok=True)  # It would mislead other commands.
        _require_redis(url)
    else:
        redis = embedded_redis.configure(folder)
        supervisor.start(Child("redis", redis.command))
        if not supervisor.wait_until(redis.answers, REDIS_PATIENCE_S):
            raise LabError("The embedded Redis server did not start. Set REDIS_URL to use another.")
    if supervisor.run([*LABWEB, "upgrade", *(["--demo"] if demo else [])]):
        raise LabError("labweb did not start, for the reason above.")
    supervisor.start(
        Child("web", [*LABWEB, "web", "--host", host, "--port", str(port)]),
        Child("bench", [*LABWEB, "worker", "--bench", "local", "--upkeep"]),
        Child("solve", [*LABWEB, "worker", "--solve"]),
        Child("beat", [*LABWEB, "beat"]),
    )


def _require_redis(url: str) -> None:
    try:
        with Redis.from_url(url, socket_timeout=5, socket_connect_timeout=5) as client:
            client.ping()
    except (RedisError, ValueError) as error:
        raise LabError(
            f"The Redis server that REDIS_URL names cannot be used: {error}\n"
            "Start it, correct REDIS_URL, or unset that to use the embedded server."
        ) from error


def _announce_when_ready(supervisor: Supervisor, host: str, port: int) -> None:
    url = addresses.local_url(host, port)
    if supervisor.wait_until(lambda: _is_healthy(url), READY_PATIENCE_S, WATCH_INTERVAL_S):
        say(f"labweb is ready at {url}/ (Ctrl-C stops it)")
    else:
        say(f"labweb is not ready yet. {url}/healthz says what is missing.")
    if host in addresses.EVERY_INTERFACE:
        say(f"On the lab's network it is http://{addresses.network_names(host)[0]}:{port}/")


def _is_healthy(url: str) -> bool:
    # Unlike urllib, http.client never sends this to a proxy.
    with (
        closing(http.client.HTTPConnection(urlsplit(url).netloc, timeout=2)) as connection,
        suppress(OSError, http.client.HTTPException),
    ):
        connection.request("GET", "/healthz", headers={"Host": "localhost"})
        return connection.getresponse().status == 200
    return False
