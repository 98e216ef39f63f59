import json
import subprocess
import sys

import numpy as np
import pytest
from scipy import signal

from labweb.management.commands.analyze import Command
from measurements import formats
from measurements.analysis import ANALYSES
from tests.measurements.analysis.signals import HARMONIC, designed, echoes, load_step, reflection, two_port


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    formats.write(reflection(HARMONIC, (0.2, 2e-9), (0.4, 5e-9), z0=75), "echoes.s1p")
    formats.write(designed(signal.butter, HARMONIC, 3, edges_ghz=[2, 3], kind="bandpass"), "filter.s2p")


@pytest.fixture
def analyze(capsys):
    def call(line):
        try:
            Command().run_from_argv(["labweb", "analyze", *line.split()])
            code = 0
        except SystemExit as stop:
            code = stop.code
        return code, *capsys.readouterr()

    return call


def test_the_filter_command_prints_json_with_no_site_set_up():
    command = [
        sys.executable,
        "-m",
        "labweb",
        "analyze",
        "filter",
        "filter.s2p",
        "--parameter",
        "S21",
        "--json",
    ]
    found = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert (found["centre_hz"], found["bandwidth_3db_hz"]) == pytest.approx((2.5e9, 1e9), rel=2e-3)


def test_tdr_writes_time_rho_and_impedance(analyze):
    assert analyze("tdr echoes.s1p --out step.csv")[0] == 0
    table = np.genfromtxt("step.csv", delimiter=",", names=True)
    assert table.dtype.names == ("time_s", "rho", "impedance_ohm")
    assert np.interp(3.5e-9, table["time_s"], table["impedance_ohm"]) == pytest.approx(112.5, abs=0.2)


def test_gate_takes_a_negative_start_and_writes_touchstone(analyze):
    assert analyze("gate echoes.s1p --start -1e-9 --stop 3.5ns --out gated.s1p")[0] == 0
    assert formats.read("gated.s1p").s[:, 0, 0] == pytest.approx(echoes(HARMONIC, (0.2, 2e-9)), abs=0.002)


def test_load_fit_reads_time_and_rho(analyze):
    time_s = np.arange(400) * 1e-11
    rows = np.column_stack([time_s, load_step("series-rl", time_s, 30, 40e-9, 1.005e-9)])
    np.savetxt("step.csv", rows, delimiter=",", header="time_s,rho", comments="")
    found = json.loads(analyze("load-fit step.csv --json")[1])
    assert (found["kind"], found["capacitance_f"]) == ("series-rl", None)
    numbers = [found[key] for key in ("delay_s", "resistance_ohm", "inductance_h")]
    assert numbers == pytest.approx([1.005e-9, 30, 40e-9], rel=1e-3, abs=0)


def test_permittivity_of_an_empty_line_is_one(analyze):
    formats.write(two_port(HARMONIC, echoes(HARMONIC, (1, 0.1 / 299_792_458))), "air.s2p")
    found = json.loads(analyze("permittivity air.s2p --length 0.1 --json")[1])
    assert (found["permittivity"], found["loss_tangent"]) == pytest.approx((1, 0), abs=1e-6)


def test_a_mask_file_gives_a_verdict_and_if_asked_an_exit_code(analyze, tmp_path):
    limit = {"parameter": "S21", "kind": "max", "start_hz": "3.1G", "stop_hz": "5G", "value": -40}
    (tmp_path / "mask.json").write_text(json.dumps({"limits": [limit]}))
    code, out, _ = analyze(
        "filter filter.s2p --mask mask.json --reject-at 4G --reject-at 5G --out figures.csv"
    )
    assert code == 0 and "Verdict: fail" in out and "5 GHz" in out
    assert "centre_hz" in (tmp_path / "figures.csv").read_text()
    assert analyze("mask filter.s2p --mask mask.json --strict")[0] == 3


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("gate echoes.s1p --start 2n --stop 2.01n --out out.s1p", "resolution"),
        ("gate echoes.s1p --start 1n --stop 3n --out echoes.s1p", "replace the measurement"),
        ("tdr narrow.s1p --out out.csv", "band-pass"),
        ("tdr missing.s1p --out out.csv", "missing.s1p"),
        ("permittivity filter.s2p --length -1 --out out.csv", "Sample length"),
    ],
)
def test_bad_input_names_its_cause_and_writes_nothing(analyze, tmp_path, line, cause):
    formats.write(reflection(HARMONIC[500:], (0.2, 2e-9)), "narrow.s1p")
    code, out, error = analyze(line)
    assert code == 1 and cause in error and not out and not list(tmp_path.glob("out.*"))


def test_every_analysis_has_help(analyze):
    for name in ANALYSES:
        code, out, _ = analyze(f"{name} --help")
        assert code == 0 and "--json" in out
