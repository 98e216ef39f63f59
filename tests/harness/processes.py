"""Small tools for tests that run real processes."""

import atexit
import os
import random
import shutil
import socket
import time

import psutil
import pytest

from labweb.serving.addresses import AddressError, require_free

LAB_VARIABLES = ("DATABASE_URL", "REDIS_URL", "SECRET_KEY", "EMAIL_URL", "DJANGO_SETTINGS_MODULE")
# Recompiling at each start would take much of the tests' time.
SLOWING = ("PYTHONDONTWRITEBYTECODE",)


def wait_until(condition, what="the condition", timeout=120, interval=0.1):
    """Return the first true value of ``condition()``. The limit is generous, for loaded machines."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"Waited {timeout} s in vain for {what}.")
        time.sleep(interval)
    return value


def unused_port():
    """A port below those that the system hands out, and that no other test takes while this process lives."""
    while True:
        port = random.SystemRandom().randrange(15000, 32000)
        claim = socket.socket(type=socket.SOCK_DGRAM)  # Its UDP twin serves as a lock between processes.
        try:
            claim.bind(("127.0.0.1", port))
            require_free("127.0.0.1", port)
        except (OSError, AddressError):
            claim.close()
            continue
        atexit.register(claim.close)
        return port


def clean_environment():
    """This process's environment, less all that could point a child at somebody's own lab."""
    return {
        name: value
        for name, value in os.environ.items()
        if not name.startswith("LABWEB_") and name not in LAB_VARIABLES + SLOWING
    }


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def require_program(name, package, path=None):
    """Find a program. Without it the test is skipped, except in CI, where nothing may be."""
    found = shutil.which(name, path=path)
    if not found:
        stop = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        stop(f"{name} is not on PATH. Install it, on Debian with `apt-get install {package}`.")
    return found
