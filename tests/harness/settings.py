"""Django settings for in-process tests: the real ones, kept away from the user's own lab."""

import atexit
import os
import shutil
import tempfile
from pathlib import Path

from labweb.serving import embedded_redis

TEST_DATA = Path(tempfile.mkdtemp(prefix="labweb-test-"))
atexit.register(shutil.rmtree, TEST_DATA, ignore_errors=True)

for name in list(os.environ):
    if name.startswith("LABWEB_") or name in ("REDIS_URL", "SECRET_KEY", "EMAIL_URL"):
        del os.environ[name]
os.environ["LABWEB_DATA"] = str(TEST_DATA)
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
TEST_REDIS = embedded_redis.configure(TEST_DATA)

from labweb.settings import *  # noqa: E402, F403
from labweb.settings import DATABASES  # noqa: E402

# A file, because threads cannot share an in-memory database as real processes share this one.
if DATABASES["default"]["ENGINE"].endswith("sqlite3"):
    DATABASES["default"]["TEST"] = {"NAME": str(TEST_DATA / "test.sqlite3")}

PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
