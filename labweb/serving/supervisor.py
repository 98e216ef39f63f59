"""Keeps child processes running, gathers their output, and leaves none behind."""

import math
import os
import signal
import subprocess
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import IO, Self

POLL_S = 0.05
FIRST_DELAY_S = 0.5
LONGEST_DELAY_S = 30.0
STEADY_S = 30.0  # A child that ran this long was not in a crash loop.
GRACE_S = 8.0

# Reads the children's process groups, one list a line. Its input closes when the supervisor ends, even by
# SIGKILL, and it then kills the groups last listed. Unlike Linux's parent-death signal, this works on macOS.
GUARD = 'while read -r line; do groups=$line; done; [ -z "$groups" ] || kill -s KILL -- $groups 2>/dev/null'

_output_lock = threading.Lock()


class StopRequested(Exception):
    """Ctrl-C or a signal asked the supervisor to stop."""


def say(text: str) -> None:
    # A closed terminal or a full disk must not stop the lab, nor block children on their pipes.
    with _output_lock, suppress(OSError):
        os.write(1, f"{text}\n".encode(errors="replace"))


def log(name: str, text: str) -> None:
    say(f"{time.strftime('%Y-%m-%d %H:%M:%S')} {name:<6} {text}")


@dataclass
class Child:
    name: str
    command: list[str]
    process: subprocess.Popen[bytes] | None = field(default=None, init=False)
    relay: threading.Thread | None = field(default=None, init=False)
    started_at: float = field(default=0.0, init=False)
    restart_at: float = field(default=0.0, init=False)
    delay_s: float = field(default=FIRST_DELAY_S, init=False)

    def start(self, environment: Mapping[str, str]) -> None:
        self.started_at = time.monotonic()
        # In a group of its own, Ctrl-C does not reach it, so the supervisor chooses the order of stopping.
        # Not in a session of its own: Linux shares the cores out by session, whatever the solver's niceness.
        self.process = subprocess.Popen(
            self.command,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            process_group=0,
        )

    def log_output(self, noise: Sequence[str]) -> None:
        assert self.process
        self.relay = threading.Thread(target=self._relay, args=[self.process.stdout, noise], daemon=True)
        self.relay.start()

    def schedule_restart(self, reason: str) -> None:
        now = time.monotonic()
        if now - self.started_at > STEADY_S:
            self.delay_s = FIRST_DELAY_S
        log("serve", f"{self.name} {reason}; starting it again in {self.delay_s:g} s.")
        self.restart_at = now + self.delay_s
        self.delay_s = min(2 * self.delay_s, LONGEST_DELAY_S)

    def kill(self) -> None:
        """End the process and whatever it started, and pass on its last words."""
        if self.process and self.relay:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self.process.pid, signal.SIGKILL)
            self.process.wait()
            self.relay.join(timeout=1)
        self.process = None

    def _relay(self, output: IO[bytes], noise: Sequence[str]) -> None:
        with output:
            for raw in output:
                line = raw.decode(errors="replace").rstrip()
                if line and not any(part in line for part in noise):
                    log(self.name, line)


class Supervisor:
    """A context that stops every child on the way out, those started last first."""

    def __init__(self, environment: Mapping[str, str], noise: Sequence[str] = ()) -> None:
        self._environment = environment
        self._noise = noise  # A child's line that has one of these in it is not logged.
        self._stages: list[tuple[Child, ...]] = []
        self._one_off: subprocess.Popen[bytes] | None = None
        self._guard = _start_guard()
        self._stop_signals = 0

    def __enter__(self) -> Self:
        stop_signals = [signal.SIGINT, signal.SIGTERM]
        if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # Under nohup, the terminal may close.
            stop_signals.append(signal.SIGHUP)
        for number in stop_signals:
            signal.signal(number, self._note_stop_signal)
        return self

    def __exit__(self, *exception: object) -> None:
        if self._one_off:
            self._one_off.kill()
            self._one_off.wait()
            self._one_off = None
        while self._stages:
            self._stop(self._stages[-1])
            self._stages.pop()
            self._tell_guard()
        self._guard.communicate()

    def start(self, *children: Child) -> None:
        self._stages.append(children)
        self._tend()

    def run(self, command: list[str]) -> int:
        """Run a command to its end, with its output as it is, and return its exit code."""
        process = self._one_off = subprocess.Popen(
            command, env=self._environment, stdin=subprocess.DEVNULL, start_new_session=True
        )
        self._tell_guard()
        self.wait_until(lambda: process.poll() is not None)
        self._one_off = None
        self._tell_guard()
        return process.returncode

    def wait_until(
        self, condition: Callable[[], bool], timeout_s: float = math.inf, interval_s: float = POLL_S
    ) -> bool:
        """Keep the children running until the condition holds (True) or the time is up (False)."""
        deadline = time.monotonic() + timeout_s
        while not self._stop_signals:
            self._tend()
            if condition():
                return True
            if time.monotonic() > deadline:
                return False
            time.sleep(interval_s)
        raise StopRequested

    @property
    def _children(self) -> list[Child]:
        return [child for stage in self._stages for child in stage]

    def _tend(self) -> None:
        if self._guard.poll() is not None:
            self._guard.communicate()
            self._guard = _start_guard()
            self._tell_guard()
        for child in self._children:
            if child.process and (code := child.process.poll()) is not None:
                child.kill()
                self._tell_guard()
                child.schedule_restart(
                    f"was ended by signal {-code}" if code < 0 else f"stopped with exit code {code}"
                )
            elif not child.process and time.monotonic() >= child.restart_at:
                try:
                    child.start(self._environment)
                except OSError as error:
                    child.schedule_restart(f"could not start ({error})")
                else:
                    self._tell_guard()
                    child.log_output(self._noise)

    def _stop(self, children: tuple[Child, ...]) -> None:
        running = [child.process for child in children if child.process]
        for process in running:
            process.terminate()
        deadline = time.monotonic() + GRACE_S
        while any(process.poll() is None for process in running) and time.monotonic() < deadline:
            if self._stop_signals > 1:  # A second Ctrl-C means now.
                break
            time.sleep(POLL_S)
        for child in children:
            if child.process and child.process.poll() is None:
                log("serve", f"{child.name} did not stop in time, and is killed.")
            child.kill()

    def _note_stop_signal(self, number: int, frame: object) -> None:
        # Only Ctrl-C counts twice: make and service managers may each pass on the same SIGTERM.
        self._stop_signals = self._stop_signals + 1 if number == signal.SIGINT else self._stop_signals or 1

    def _tell_guard(self) -> None:
        processes = [self._one_off, *(child.process for child in self._children)]
        groups = " ".join(f"-{process.pid}" for process in processes if process)
        assert self._guard.stdin
        with suppress(BrokenPipeError):  # The next round replaces a dead guard.
            self._guard.stdin.write(f"{groups}\n".encode())


def _start_guard() -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        ["/bin/sh", "-c", GUARD, "labweb-guard"],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        bufsize=0,
        start_new_session=True,
    )
