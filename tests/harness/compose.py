"""Runs the services of docker-compose.yml as plain processes, with the file's commands and environment.

Only the network differs: each container's name and port becomes a free port on loopback.
"""

import os
import re
import subprocess
import sys
from contextlib import ExitStack
from graphlib import TopologicalSorter
from pathlib import Path

import psutil
import yaml

from tests.harness.postgres import Postgres
from tests.harness.processes import clean_environment, require_program, unused_port, wait_until

CHECKOUT = Path(__file__).resolve().parents[2]
COMPOSE_FILE = CHECKOUT / "docker-compose.yml"
VARIABLE = re.compile(r"\$\{(\w+):([-?])([^}]*)\}")


def services():
    return yaml.safe_load(COMPOSE_FILE.read_text())["services"]


class PlainCompose(ExitStack):
    def __init__(self, folder, **variables):
        super().__init__()
        require_program("redis-server", "redis-server")
        self.folder = folder
        subprocess.run(["make", "-s", "-f", CHECKOUT / "Makefile", ".env"], cwd=folder, check=True)
        self.variables = dict(line.split("=") for line in (folder / ".env").read_text().split()) | variables
        self.services = services()
        self.ports = {port: str(unused_port()) for port in ("5432", "6379", "8000")}
        self.url = f"http://127.0.0.1:{self.ports['8000']}"
        self.processes = {}

    def up(self):
        needs = {name: service.get("depends_on", {}) for name, service in self.services.items()}
        for name in TopologicalSorter(needs).static_order():
            for other, need in needs[name].items():
                if need["condition"] == "service_healthy":
                    self.wait_until_healthy(other)
                else:
                    assert self.processes[other].wait(300) == 0, self.log(other)
            if name == "postgres":
                self._start_postgres()
            else:
                self._start(name)

    def wait_until_healthy(self, name):
        kind, *check = self.services[name]["healthcheck"]["test"]
        assert kind == "CMD"
        try:
            wait_until(lambda: self.run(name, *check).returncode == 0, f"{name} to be healthy", interval=0.5)
        except TimeoutError as error:
            raise TimeoutError("\n".join([str(error), *map(self.log, self.processes)])) from None

    def run(self, name, *command):
        """Like `docker compose run`."""
        return subprocess.run(
            [self._local(word) for word in command], **self._setting(name), capture_output=True, text=True
        )

    def log(self, name):
        return (self.folder / f"{name}.log").read_text()

    def _start(self, name):
        command = [self._local(word) for word in self.services[name]["command"]]
        with (self.folder / f"{name}.log").open("w") as log:
            process = psutil.Popen(command, **self._setting(name), stdout=log, stderr=log)
        self.processes[name] = process
        self.callback(_stop, process)

    def _start_postgres(self):
        """Does what the image does with these variables."""
        environment = self._setting("postgres")["env"]
        server = Postgres(environment["POSTGRES_USER"], environment["POSTGRES_PASSWORD"])
        server.port = self.ports["5432"]
        server.options = " ".join(self.services["postgres"]["command"][1:])
        self.enter_context(server).new_database(environment["POSTGRES_DB"])

    def _setting(self, name):
        environment = clean_environment() | {
            "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
            "LABWEB_DATA": str(self.folder / "data"),  # These two are the image's.
            "PYTHONUNBUFFERED": "1",
        }
        for variable, value in self.services[name]["environment"].items():
            if value is not None:
                environment[variable] = self._local(value)
            elif variable in self.variables:
                environment[variable] = self.variables[variable]
        return {"env": environment, "cwd": self.folder}

    def _local(self, text):
        text = re.sub(r"(?<=@)(postgres|redis)(?=:)|0\.0\.0\.0", "127.0.0.1", text)
        text = re.sub(r"(?:^|(?<=:))(5432|6379|8000)\b", lambda match: self.ports[match[0]], text)
        return VARIABLE.sub(self._value, text)

    def _value(self, match):
        name, kind, default = match.groups()
        return self.variables[name] if kind == "?" else self.variables.get(name, default)


def _stop(process):
    if process.poll() is None:
        family = [process, *process.children(recursive=True)]
        process.terminate()
        for straggler in psutil.wait_procs(family, timeout=30)[1]:
            straggler.kill()
