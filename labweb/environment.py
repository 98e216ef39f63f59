"""Where an installation keeps its data and secrets. Imports no Django, so the supervisor can use it."""

import os
import secrets
from pathlib import Path

from filelock import FileLock
from platformdirs import user_data_path

REDIS_URL_FILE = "redis.url"


def data_folder() -> Path:
    named = os.environ.get("LABWEB_DATA")
    folder = Path(named).expanduser().resolve() if named else user_data_path("labweb", appauthor=False)
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    return folder


def secret_key() -> str:
    """SECRET_KEY if it is set, or else a key that is generated once and kept in the data folder."""
    if key := os.environ.get("SECRET_KEY"):
        return key
    path = data_folder() / "secret_key"
    # Several processes may make their first start together, and all must end up with one key.
    with FileLock(path.with_suffix(".lock")):
        if not path.exists() or not path.read_text().strip():
            path.touch(mode=0o600)
            path.write_text(secrets.token_urlsafe(50))
        return path.read_text().strip()


def redis_url() -> str:
    """REDIS_URL if it is set, or else the embedded server of a `labweb serve` on this data folder."""
    if url := os.environ.get("REDIS_URL"):
        return url
    path = data_folder() / REDIS_URL_FILE
    # With no server running, name a socket that is not there, never somebody else's Redis.
    return path.read_text().strip() if path.exists() else f"unix://{data_folder() / 'redis.sock'}"
