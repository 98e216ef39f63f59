"""The supervisor, in a process of its own, with shell commands for children."""

import os
import re
import signal
import subprocess
import sys
from contextlib import contextmanager

import psutil
import pytest

from tests.harness.processes import is_alive, wait_until

PROGRAM = """
import contextlib, os, sys
from labweb.serving import supervisor
supervisor.LONGEST_DELAY_S, supervisor.GRACE_S = 0.75, {grace}
with supervisor.Supervisor(os.environ) as running, contextlib.suppress(supervisor.StopRequested):
    for number, script in enumerate(sys.argv[1:]):
        running.start(supervisor.Child(f"child{{number}}", ["sh", "-c", script]))
    running.wait_until(lambda: False)
"""
POLITE = 'trap "echo leaving; exit" TERM; sleep 600 & echo up; wait'
DEAF = 'trap "" TERM; sleep 600 & echo up; wait'


@contextmanager
def supervising(tmp_path, *scripts, grace=60):
    log = tmp_path / "log"
    with log.open("w") as output:
        command = [sys.executable, "-c", PROGRAM.format(grace=grace), *scripts]
        process = psutil.Popen(command, stdout=output, stderr=subprocess.STDOUT)
    try:
        wait_until(lambda: log.read_text().count(" up") >= len(scripts), "the children")
        yield process, log
    finally:
        if is_alive(process):
            process.kill()
        process.wait()


def all_end(family):
    return wait_until(lambda: not any(map(is_alive, family)), "every process to end")


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_stops_the_children_in_reverse_order_and_their_children_too(tmp_path, number):
    with supervising(tmp_path, POLITE, POLITE) as (process, log):
        family = process.children(recursive=True)
        process.send_signal(number)
        assert process.wait(60) == 0
    assert all_end(family)
    assert re.findall(r"(child\d) leaving", log.read_text()) == ["child1", "child0"]


def test_a_child_is_out_of_ctrl_cs_reach_but_in_the_session_where_its_niceness_counts(tmp_path):
    with supervising(tmp_path, POLITE) as (process, _):
        (child,) = (each for each in process.children() if "labweb-guard" not in each.cmdline())
        assert (os.getpgid(child.pid), os.getsid(child.pid)) == (child.pid, os.getsid(process.pid))


def test_a_child_that_ignores_the_signal_is_killed(tmp_path):
    with supervising(tmp_path, DEAF, grace=0.1) as (process, log):
        family = process.children(recursive=True)
        process.terminate()
        assert process.wait(60) == 0
    assert all_end(family)
    assert "child0 did not stop in time" in log.read_text()


def test_a_child_that_keeps_dying_is_restarted_ever_more_slowly(tmp_path):
    with supervising(tmp_path, "echo up; exit 3") as (_, log):
        wait_until(lambda: log.read_text().count("starting it again") >= 3)
    delays = re.findall(r"child0 stopped with exit code 3; starting it again in (\S+) s", log.read_text())
    assert delays[:3] == ["0.5", "0.75", "0.75"]


def test_a_killed_supervisor_leaves_no_orphans_even_after_its_guard_was_killed(tmp_path):
    with supervising(tmp_path, DEAF) as (process, log):
        first_guard, child = sorted(process.children(), key=lambda each: "labweb-guard" not in each.cmdline())
        first_guard.kill()
        wait_until(lambda: first_guard not in process.children() and len(process.children()) == 2)
        child.kill()
        wait_until(lambda: log.read_text().count(" up") == 2, "the child's restart")
        family = process.children(recursive=True)
        process.kill()
    assert len(family) == 3
    assert all_end(family)
