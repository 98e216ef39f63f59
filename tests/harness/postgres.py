"""A throwaway PostgreSQL server.

``python -m tests.harness.postgres COMMAND...`` runs a command with DATABASE_URL set to one.
"""

import os
import secrets
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import psycopg

from tests.harness.processes import require_program, unused_port


class Postgres:
    def __init__(self, user="labweb", password=None):
        self.user = user
        self.password = password or secrets.token_hex(8)
        self.port = unused_port()
        self.options = ""
        # Debian keeps the server's programs off PATH.
        folders = [*map(str, sorted(Path("/usr/lib/postgresql").glob("*/bin"))[::-1]), os.environ["PATH"]]
        self._programs = Path(require_program("initdb", "postgresql", os.pathsep.join(folders))).parent
        self._account = "postgres" if os.geteuid() == 0 else None  # It refuses to run as root.

    def __enter__(self):
        self._folder = Path(tempfile.mkdtemp(prefix="labweb-postgres-"))
        (self._folder / "password").write_text(self.password)
        if self._account:
            shutil.chown(self._folder, self._account)
            shutil.chown(self._folder / "password", self._account)
        self._run(
            "initdb", "-N", "-E", "UTF8", "-A", "scram-sha-256", "-U", self.user, "--pwfile", "password"
        )
        self.start()
        return self

    def __exit__(self, *exception):
        if (self._folder / "data" / "postmaster.pid").exists():
            self.stop()
        shutil.rmtree(self._folder)

    def start(self):
        options = f"-h 127.0.0.1 -p {self.port} -k '' -c fsync=off {self.options}"
        self._run("pg_ctl", "-w", "-l", "log", "-o", options, "start")

    def stop(self):
        self._run("pg_ctl", "-w", "-m", "immediate", "stop")

    def new_database(self, name=None):
        """Create an empty database and return its DATABASE_URL."""
        name = name or f"lab_{secrets.token_hex(4)}"
        server = f"postgres://{self.user}:{self.password}@127.0.0.1:{self.port}"
        with psycopg.connect(f"{server}/postgres", autocommit=True) as connection:
            connection.execute(f'CREATE DATABASE "{name}"')
        return f"{server}/{name}"

    def _run(self, program, *arguments):
        environment = {**os.environ, "PGDATA": str(self._folder / "data"), "LC_ALL": "C.UTF-8"}
        done = subprocess.run(
            [self._programs / program, *arguments],
            cwd=self._folder,
            env=environment,
            user=self._account,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stdout + done.stderr


if __name__ == "__main__":
    with Postgres() as postgres:
        code = subprocess.call(sys.argv[1:], env={**os.environ, "DATABASE_URL": postgres.new_database()})
    sys.exit(code)
