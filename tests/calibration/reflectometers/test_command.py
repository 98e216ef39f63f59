"""Recipes and readings written as the manual describes them, through `labweb calibrate`."""

import subprocess
import sys

import numpy as np
import pytest
import skrf
import tomli_w

from calibration import recipes
from calibration.reflectometers.probes import POORLY_FIXED
from calibration.uncertainty import evaluate
from measurements import formats
from measurements.errors import LabError
from tests.calibration.reflectometers.hidden import METHOD, Hidden, disc


class Noisy(Hidden):
    """A steady source, noise of 1e-9 on each reading, and a piston with 20 µm of play."""

    def read(self, gamma):
        gamma = np.broadcast_to(gamma, self.frequency_hz.shape)[:, None]
        if self.method == "three-probe":
            wave = 1 + gamma * np.exp(-2j * self.beta * self.distances)
        else:
            play = np.exp(2j * self.beta * self.rng.normal(0, 2e-5, self.f.shape))
            wave = (1 + self.f * play * gamma) / (1 + self.c * gamma)
        return abs(self.gain * abs(wave) ** 2 + self.rng.normal(0, 1e-9, wave.shape))


def write_readings(path, bench, powers, style="plain", time_s=None):
    count = powers.shape[1]
    columns = {"frequency_hz": np.resize(bench.frequency_hz, len(powers))}
    reference = bench.rng.uniform(1, 2, (len(powers), count if style == "refs" else 1))
    if style in ("ref", "refs"):
        powers = powers * reference
        columns |= {f"ref{n + 1}" if style == "refs" else "ref": one for n, one in enumerate(reference.T)}
    if style == "dBm":
        powers = 10 * np.log10(powers)
    columns |= {f"p{n + 1}{'_dbm' * (style == 'dBm')}": one for n, one in enumerate(powers.T)}
    columns |= {} if time_s is None else {"time_s": time_s}
    np.savetxt(
        path, np.transpose(list(columns.values())), "%.17g", ",", header=",".join(columns), comments=""
    )


def write_recipe(folder, bench, style="plain", **options):
    standards = []
    for index, (offset, standard) in enumerate(
        zip([0, *bench.offsets()], bench.problem().standards, strict=True)
    ):
        write_readings(folder / f"{index}.csv", bench, standard.measured, style)
        standards.append({"role": standard.role, "measured": f"{index}.csv", "offset": float(offset)})
    recipe = {"method": bench.method, "options": bench.options | options, "standards": standards}
    (folder / "recipe.toml").write_text(tomli_w.dumps(recipe))
    return folder / "recipe.toml"


def calibrate(folder, *arguments):
    command = [
        sys.executable,
        "-m",
        "labweb",
        "calibrate",
        folder / "recipe.toml",
        "--dut",
        folder / "dut.csv",
    ]
    return subprocess.run([*command, *arguments], capture_output=True, text=True, check=False)


@pytest.mark.parametrize("method", METHOD)
@pytest.mark.parametrize(
    ("style", "width", "channels"), [("ref", None, 3), ("refs", 0.02286, 5), ("dBm", None, 4)]
)
def test_a_recipe_recovers_the_device_and_survives_storage(tmp_path, method, style, width, channels):
    bench = Hidden(method, channels=channels, width=width)
    gamma = disc(bench.rng, 41)
    write_readings(tmp_path / "dut.csv", bench, bench.read(gamma), style)
    terms = recipes.load(write_recipe(tmp_path, bench, style)).solve()
    device = recipes.Terms.from_bytes(terms.to_bytes()).correct(formats.read_readings(tmp_path / "dut.csv"))
    assert abs(device.s[:, 0, 0] - gamma).max() < 1e-6
    near_the_rim = (POORLY_FIXED,) if method == "three-probe" else ()
    assert (device.flags, device.warnings) == ((), near_the_rim)


def test_the_command_writes_touchstone_and_names_what_it_flagged(tmp_path):
    bench = Hidden("three-probe", frequency_hz=np.array([6e9, 10e9, 11e9, 12e9]))
    write_recipe(tmp_path, bench)
    write_readings(tmp_path / "dut.csv", bench, bench.read(0.2 - 0.7j))
    done = calibrate(tmp_path, "--out", tmp_path / "out.s1p")
    assert done.returncode == 0 and "cut-off" in done.stderr
    assert skrf.Network(tmp_path / "out.s1p").s[1:, 0, 0] == pytest.approx([0.2 - 0.7j] * 3)


def test_the_command_corrects_a_time_series(tmp_path):
    bench = Hidden("multiport", frequency_hz=np.array([10e9]))
    time_s = np.linspace(0, 1, 50)
    gamma = 0.5 * np.exp(-2j * bench.beta * 0.04 * time_s[:, None])
    write_recipe(tmp_path, bench, noise=1e-10)
    write_readings(tmp_path / "dut.csv", bench, bench.read(gamma)[:, 0], time_s=time_s)
    done = calibrate(tmp_path, "--out", tmp_path / "out.csv", "--uncertainty", tmp_path / "u.csv")
    assert done.returncode == 0, done.stderr
    assert formats.read_any(tmp_path / "out.csv").gamma == pytest.approx(gamma[:, 0])
    rows = [
        line for line in (tmp_path / "out.csv").read_text("utf-8-sig").splitlines() if line[0] not in "#!"
    ]
    assert np.genfromtxt(rows, delimiter=",", names=True)["displacement_m"] == pytest.approx(0.04 * time_s)


def test_readings_in_dbm_that_do_not_say_so_are_refused(tmp_path):
    bench = Hidden("multiport")
    path = write_recipe(tmp_path, bench)
    write_readings(tmp_path / "0.csv", bench, 10 * np.log10(bench.read(0)))
    with pytest.raises(LabError, match="egative"):
        recipes.load(path).solve()


@pytest.mark.parametrize(
    ("method", "magnitude"), [("three-probe", 0.5), ("three-probe", 1.0), ("multistate", 0.7)]
)
def test_the_stated_uncertainty_matches_the_errors_that_occur(tmp_path, method, magnitude):
    bench = Noisy(method, channels=3 + (method != "three-probe"), frequency_hz=np.linspace(11e9, 12e9, 120))
    stated = {} if method == "three-probe" else {"piston_uncertainty": 2e-5}
    recipe = recipes.load(write_recipe(tmp_path, bench, noise=1e-9, **stated))
    gamma = magnitude * np.exp(2j * np.pi * bench.rng.uniform(size=120))
    write_readings(tmp_path / "dut.csv", bench, bench.read(gamma))
    raw = formats.read_readings(tmp_path / "dut.csv")
    error, uncertainty = abs(recipe.solve().correct(raw).s[:, 0, 0] - gamma), evaluate(recipe, raw)
    stated_error = np.hypot(uncertainty.u_re, uncertainty.u_im)[:, 0, 0]
    assert np.sqrt(np.mean(stated_error**2) / np.mean(error**2)) == pytest.approx(1, abs=0.3)
    assert (error < 3.5 * stated_error).mean() > 0.97
