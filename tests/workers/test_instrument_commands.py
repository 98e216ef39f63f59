"""labweb simulate and labweb check-instrument."""

import json
import signal
import subprocess
import sys
from contextlib import contextmanager
from subprocess import DEVNULL, PIPE

import numpy as np
import pytest

from tests.workers.simulated import settings_for, simulate
from workers import drivers

LABWEB = [sys.executable, "-m", "labweb"]


@contextmanager
def simulating(*arguments, stdin=PIPE):
    command = [*LABWEB, "simulate", *arguments, "--instant"]
    with subprocess.Popen(command, stdin=stdin, stdout=PIPE, stderr=PIPE, text=True) as process:
        try:
            yield process, process.stdout.readline().strip()
        finally:
            process.kill()


def tell(process, line):
    process.stdin.write(line + "\n")
    process.stdin.flush()


def run(*arguments, cwd):
    return subprocess.run([*LABWEB, *arguments], capture_output=True, text=True, cwd=cwd, check=False)


def test_simulate_prints_its_address_obeys_its_input_and_stops_at_ctrl_c():
    with simulating("pna", "--module", "scpi-switch") as (process, address):
        module_address, config = process.stdout.readline(), json.loads(process.stdout.readline())
        tell(process, "connect teapot")
        assert "Choose one of: filter" in process.stderr.readline()
        tell(process, "connect short")
        assert process.stdout.readline() == "connected short\n"
        with drivers.connect("pna", address) as driver:
            assert np.abs(driver.sweep(settings_for("pna")).data.s[:, 1, 0]).max() < 1e-3
            with drivers.connect("scpi-switch", module_address, config=config) as module:
                module.set_state("thru")
                assert np.abs(driver.sweep(settings_for("pna")).data.s[:, 1, 0]).min() > 0.4
        process.send_signal(signal.SIGINT)
        assert (process.wait(), process.stderr.read()) == (0, "")


def test_simulate_outlives_its_input_and_passes_check_instrument(tmp_path):
    with simulating("nanovna-v2", stdin=DEVNULL) as (process, address):
        result = run("check-instrument", "nanovna-v2", address, cwd=tmp_path)
        process.terminate()
        assert (process.wait(), process.stderr.read()) == (0, "")
    assert (result.returncode, result.stderr) == (0, "")
    conversation = (tmp_path / "check-nanovna-v2.txt").read_text()
    assert all(
        part in conversation for part in ("\\x00\\r'", "< '2'", "passed  cancel", "skipped switch terms")
    )


def test_a_failed_check_exits_non_zero_and_still_saves_the_conversation(tmp_path):
    with simulate("pna") as running:
        running.server.inject("garbage", on="RDATA")
        result = run("check-instrument", "pna", running.address, "--out", "report.txt", cwd=tmp_path)
    assert result.returncode != 0
    assert "“sweep” failed" in result.stderr
    assert "passed  fresh data" in result.stdout
    assert "RDATA" in (tmp_path / "report.txt").read_text()


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["simulate", "nanovna", "--port", "1"], "Leave out the port"),
        (["check-instrument", "pna", "vna"], "not a VISA address"),
    ],
)
def test_bad_input_is_explained_and_leaves_no_file(arguments, complaint, tmp_path):
    result = run(*arguments, cwd=tmp_path)
    assert result.returncode != 0
    assert complaint in result.stderr
    assert "Traceback" not in result.stderr
    assert not list(tmp_path.iterdir())
