import shutil
import subprocess
import sys
import tomllib
from dataclasses import replace
from io import StringIO

import numpy as np
import pytest
from django.core.management import CommandError, call_command

from calibration.recipes import Recipe, Standard
from labweb.management.commands.calibrate import Command
from measurements import formats
from measurements.readings import PowerReadings
from tests.calibration.synthetic import Bench
from tests.outside import DATA, needs_outside_data


def calibrate(*arguments):
    stderr = StringIO()
    call_command(Command(), *map(str, arguments), stderr=stderr)
    return stderr.getvalue()


def saved(folder, recipe, raw):
    (folder / "cal.zip").write_bytes(recipe.to_zip())
    (folder / "raw.csv").write_bytes(formats.render_sweep(raw))
    return folder / "cal.zip", "--dut", folder / "raw.csv"


@needs_outside_data
@pytest.mark.parametrize("name", sorted(path.parent.name for path in DATA.glob("*/case.toml")))
def test_measured_cases_meet_their_tolerances(name, tmp_path):
    folder = DATA / name
    case = tomllib.loads((folder / "case.toml").read_text())
    for dut in case["duts"]:
        expected, out = formats.read(folder / dut["expected"]), tmp_path / f"out{dut['expected'][-4:]}"
        turned = ["--dut-reversed", folder / dut["reversed"]] if "reversed" in dut else []
        calibrate(folder / "recipe.toml", "--dut", folder / dut["raw"], "--out", out, *turned)
        found, (low, high) = formats.read(out), case.get("band", (0, np.inf))
        band = (found.frequency_hz >= low) & (found.frequency_hz <= high)
        places = [expected.index(name) for name in case.get("parameters", ())] or np.ndindex(
            expected.s.shape[1:]
        )
        assert max(np.abs(found.s - expected.s)[band, *place].max() for place in places) < case["tolerance"]


def test_flags_and_warnings_go_to_the_file_and_standard_error_and_the_exit_code_is_zero(tmp_path):
    bench = Bench.random(0, points=41)
    thru, _, reflect = bench.standards("trl")
    recipe = bench.recipe("trl", [thru, bench.unknown("line", bench.line(0.01), length=0.01), reflect])
    arguments = saved(tmp_path, replace(recipe, switch_terms=None), *bench.raw("trl"))
    command = [sys.executable, "-m", "labweb", "calibrate", *arguments, "--out", tmp_path / "out.s2p"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    for text in (done.stderr, (tmp_path / "out.s2p").read_text()):
        assert "No switch terms" in text and "multiple of 180" in text


@pytest.mark.parametrize("trials", [[], ["--monte-carlo", 400]])
def test_uncertainty_and_error_terms_are_written_beside_the_result(tmp_path, trials):
    bench = Bench.random(0, points=5).perfect()
    standards = [bench.unknown(role, bench.pair(gamma)) for role, gamma in (("short", -1), ("open", 1))]
    standards.append(bench.unknown("load", bench.pair(1e-6), uncertainty=0.002))
    arguments = saved(tmp_path, bench.recipe("one-port", standards), bench.measure(bench.pair(1e-3)))
    outputs = (
        "--out",
        tmp_path / "out.s1p",
        "--uncertainty",
        tmp_path / "u.csv",
        "--terms",
        tmp_path / "terms.csv",
    )
    calibrate(*arguments, *outputs, *trials)
    table = np.genfromtxt(tmp_path / "u.csv", delimiter=",", names=True)
    assert table.dtype.names == ("frequency_hz", "S11_u_re", "S11_u_im", "S11_r")
    assert np.allclose(table["S11_u_re"], 0.002, rtol=0.05)
    assert "reflection_tracking_re" in (tmp_path / "terms.csv").read_text()


def test_a_time_series_of_powers_gives_displacement(tmp_path):
    beta, moved = 2 * np.pi * 10e9 / 299_792_458, np.linspace(0, 0.05, 60)
    probes = np.array([0.03, 0.02625, 0.0225])

    def readings(gamma, time_s=None):
        return PowerReadings(
            np.full(gamma.size, 10e9), np.abs(1 + gamma[:, None] * np.exp(-2j * beta * probes)) ** 2, time_s
        )

    options = {"probe_distance": 0.03, "spacings": [0.00375, 0.00375]}
    recipe = Recipe("three-probe", [Standard("load", readings(np.zeros(1)))], options=options)
    gamma = 0.4 * np.exp(-2j * beta * moved)
    calibrate(*saved(tmp_path, recipe, readings(gamma, np.arange(60.0))), "--out", tmp_path / "out.csv")
    assert np.allclose(formats.read_any(tmp_path / "out.csv").gamma, gamma)
    assert float((tmp_path / "out.csv").read_text().split(",")[-1]) == pytest.approx(0.05)


@pytest.mark.parametrize(
    ("method", "arguments", "message"),
    [
        ("one-path", ["--out", "out.s2p"], "--dut-reversed"),
        ("solt", ["--out", "out.s1p"], "2-port"),
        ("solt", ["--out", "raw.csv"], "overwrite"),
        ("solt", ["--out", "out.s2p", "--monte-carlo", "100"], "--uncertainty"),
        ("solt", ["--out", "out.s2p", "--terms", "missing/terms.csv"], "Cannot write"),
    ],
)
def test_a_refusal_leaves_no_output(tmp_path, monkeypatch, method, arguments, message):
    bench = Bench.random(0)
    monkeypatch.chdir(tmp_path)
    with pytest.raises(CommandError, match=message):
        calibrate(*saved(tmp_path, bench.recipe(method), bench.raw(method)[0]), *arguments)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["cal.zip", "raw.csv"]


def test_a_one_port_sweep_is_corrected_on_the_port_named(tmp_path):
    bench = Bench.random(0, points=5)
    raw = bench.network(bench.measure(bench.pair(0, 0.5j)).s[:, 1, 1])
    arguments = saved(tmp_path, bench.recipe("solt", noise=1e-4), raw)
    calibrate(*arguments, "--port", 2, "--out", tmp_path / "out.s1p", "--uncertainty", tmp_path / "u.csv")
    assert np.allclose(formats.read(tmp_path / "out.s1p").s, 0.5j)


def test_no_file_that_the_recipe_names_is_overwritten(tmp_path):
    bench = Bench.random(0, points=5)
    _, *dut = saved(tmp_path, bench.recipe("solr"), bench.raw("solr")[0])
    shutil.unpack_archive(tmp_path / "cal.zip", tmp_path / "cal")
    files = {path: path.read_bytes() for path in (tmp_path / "cal").rglob("*.s?p")}
    assert len(files) > 8
    for path, content in files.items():
        with pytest.raises(CommandError, match="overwrite"):
            calibrate(tmp_path / "cal" / "recipe.toml", *dut, "--out", path)
        assert path.read_bytes() == content
