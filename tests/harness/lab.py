"""A real ``labweb serve`` in a folder and on a port of its own."""

import json
import secrets
import signal
import subprocess
import sys
import textwrap
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import httpx
import psutil

from tests.harness.processes import clean_environment, unused_port, wait_until

LABWEB = [sys.executable, "-m", "labweb"]
ROLES = ("viewer", "operator", "manager")
PATIENCE_S = 120
# A word that only this child has in its command line.
CHILDREN = {"redis": "valkey-server", "web": "web", "bench": "--bench", "solve": "--solve", "beat": "beat"}

ADD_ACCOUNTS = """
import json
from measurements.services import people
tokens = {{}}
for name, role in {roles!r}.items():
    person = Person.objects.filter(username=name).first() or people.add_person(name, role, {password!r})
    tokens[name] = people.issue_token(person, "tests")
print(json.dumps(tokens))
"""

SETTLE_DEMO = """
import time
from datetime import timedelta
from django.db.models import F
while Job.objects.filter(kind="demo", state__in=Job.UNFINISHED).exists():
    time.sleep(0.1)
assert Job.objects.filter(kind="demo", state="done").exists(), list(Job.objects.values("state", "error"))
Schedule.objects.update(next_at=F("next_at") + timedelta(days=1))
Instrument.objects.filter(schedules__isnull=False).update(calibration_due_after=timedelta(days=2))
"""


@dataclass(frozen=True)
class Account:
    username: str
    password: str
    token: str


class Lab:
    """Start it with ``with``. ``run`` and ``django`` also work on a lab that is not running."""

    def __init__(self, folder, *, demo=True, env=None, labweb=LABWEB):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.data = self.folder / "data"
        self.port = unused_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.admin_password = secrets.token_hex(8)
        self.env = {
            **clean_environment(),
            "LABWEB_DATA": str(self.data),
            "LABWEB_ADMIN_PASSWORD": self.admin_password,
            **(env or {}),
        }
        self.labweb = labweb
        self.serve = [*labweb, "serve", "--port", str(self.port), *(["--demo"] if demo else [])]
        self.process = None
        self.patience_s = PATIENCE_S
        self._log_file = self.folder / "serve.log"
        self._accounts = {}
        self._clients = {}

    def __enter__(self):
        try:
            self.start()
        except BaseException:
            self.stop()
            raise
        return self

    def __exit__(self, *exception):
        self.stop()

    def start(self):
        with self._log_file.open("ab") as log:
            self.process = subprocess.Popen(
                self.serve,
                env=self.env,
                cwd=self.folder,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,  # Or the tests would starve its low-priority solver.
            )
        self.wait_until_ready()

    def stop(self):
        while self._clients:
            self._clients.popitem()[1].close()
        if self.process:
            self.process.terminate()
            with suppress(subprocess.TimeoutExpired):
                self.process.wait(30)
            self.process.kill()
            self.process.wait()

    def wait_until_ready(self):
        try:
            wait_until(self._is_ready, "/healthz", self.patience_s)
        except TimeoutError as error:
            raise TimeoutError(f"{error}\n{self.log}") from None

    def settle_demo(self):
        """Wait for the demo's history, and skip its next night: nothing then changes by itself."""
        self.django(SETTLE_DEMO)

    @property
    def pid(self):
        return self.process.pid

    @property
    def log(self):
        return self._log_file.read_text(errors="replace")

    def children(self):
        """The supervisor's living children by name, as psutil processes."""
        found = {}
        for child in psutil.Process(self.pid).children():
            with suppress(psutil.Error):
                words = {Path(word).name for word in " ".join(child.cmdline()).split()}
                found |= {name: child for name, word in CHILDREN.items() if word in words}
        return found

    @contextmanager
    def supervisor_paused(self):
        """A child that dies within the block stays dead until its end."""
        self.process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self.process.send_signal(signal.SIGCONT)

    @property
    def admin(self):
        return self.account("manager", "admin")

    def account(self, role, name=None):
        """The account of that name, made on first use. Its name is its role unless given."""
        name = name or role
        if name not in self._accounts:
            # The usual cast is made in one go, because each visit to the database starts Django anew.
            usual = {} if self._accounts else {"admin": "manager"} | {each: each for each in ROLES}
            code = ADD_ACCOUNTS.format(roles=usual | {name: role}, password=self.admin_password)
            for username, token in json.loads(self.django(code)).items():
                self._accounts[username] = Account(username, self.admin_password, token)
        return self._accounts[name]

    def client(self, role=None, name=None):
        """An API client, for admin unless told. It closes with the lab."""
        account = self.account(role, name) if role else self.admin
        if account not in self._clients or self._clients[account].is_closed:
            headers = {"Authorization": f"Bearer {account.token}"}
            self._clients[account] = httpx.Client(
                base_url=self.url, headers=headers, timeout=PATIENCE_S, trust_env=False
            )
        return self._clients[account]

    def job(self, job_id):
        return self.client().get(f"/api/v1/jobs/{job_id}").raise_for_status().json()

    def wait_for_job(self, job_id):
        def ended():
            job = self.job(job_id)
            return job if job["state"] not in ("queued", "running") else None

        return wait_until(ended, f"job {job_id} to end", PATIENCE_S, interval=0.2)

    def run(self, *arguments):
        """Run a labweb command on this lab's data."""
        command = [*self.labweb, *map(str, arguments)]
        return subprocess.run(command, env=self.env, cwd=self.folder, capture_output=True, text=True)

    def django(self, code):
        """Run Python with the lab's models imported, and return what it printed."""
        done = self.run("shell", "--verbosity", "0", "--command", textwrap.dedent(code))
        assert done.returncode == 0, done.stderr
        return done.stdout.strip()

    def _is_ready(self):
        assert self.process.poll() is None, f"labweb serve has ended:\n{self.log}"
        try:
            # verify=False only spares loading the certificates for each plain HTTP request.
            status = httpx.get(f"{self.url}/healthz", timeout=30, trust_env=False, verify=False).status_code
        except httpx.TransportError:
            return False
        assert status in (200, 503), f"/healthz answers {status}:\n{self.log}"
        return status == 200
