"""Other people's measurements, against the figures that come with them."""

import tomllib
from functools import cache

import pytest

from measurements import formats
from measurements.analysis import Context
from tests.measurements.analysis.signals import run
from tests.outside import DATA, needs_outside_data

pytestmark = needs_outside_data
FOLDER = DATA / "devices"


@cache
def read(name):
    return formats.read_any(FOLDER / name)


def device(name):
    return tomllib.loads((FOLDER / "devices.toml").read_text())[name]


def assert_figures(found, expected, edge_hz=None):
    for key, value in expected.items():
        if key in ("how", "parameter", "edge_tolerance_hz"):
            continue
        tolerance = {"rel": 0.1 if key.startswith("group_delay") else 1e-3, "abs": 0}
        if key.endswith(("_db", "_deg")):
            tolerance = {"abs": 0.01 if key.endswith("_db") else 0.1}
        elif key.endswith("db_hz"):
            tolerance = {"abs": edge_hz}
        assert found[key] == pytest.approx(value, **tolerance), key


def test_the_triplexers_channels_and_the_band_pass_filter():
    triplexer, bandpass = device("triplexer"), device("bandpass")
    for channel in triplexer["channels"]:
        found = run("filter", read(triplexer["file"]), parameter=channel["parameter"]).summary()
        assert_figures(found, channel, triplexer["figures"]["edge_tolerance_hz"])
    figures = bandpass["figures"]
    assert_figures(run("filter", read(bandpass["file"])).summary(), figures, figures["edge_tolerance_hz"])


def test_the_hybrid():
    hybrid = device("hybrid")
    ports = {key: value for key, value in hybrid["figures"].items() if key.endswith("_port")}
    findings = run(
        "coupler", read(hybrid["file"]), at=[point["frequency_hz"] for point in hybrid["points"]], **ports
    )
    for found, point in zip(findings.summary()["points"], hybrid["points"], strict=True):
        assert_figures(found, point)


def test_the_antenna():
    antenna = device("antenna")
    assert_figures(
        run("antenna", read(antenna["file"])).summary(),
        antenna["figures"],
        antenna["figures"]["edge_tolerance_hz"],
    )


def test_the_stepped_microstrip():
    line = device("stepped_microstrip")
    for plateau in line["plateaus"]:
        start, stop = plateau["window_s"]
        findings = run("tdr", read(line["file"]), level_start=start, level_stop=stop)
        found = findings[f"{plateau['statistic']}_impedance_ohm"].value
        assert found == pytest.approx(plateau["impedance_ohm"], abs=plateau["impedance_tolerance_ohm"])
    for key in ("falling_step_s", "rising_step_s"):
        assert findings[key].value == pytest.approx(
            line["figures"][key], abs=line["figures"]["step_tolerance_s"]
        )


@pytest.mark.parametrize("whole_sweep", [False, True])
def test_the_rexolite_airline(whole_sweep):
    sample = device("rexolite_airline")
    figures = sample["figures"]
    start, stop = (None, None) if whole_sweep else figures["band_hz"]
    findings = run(
        "permittivity", read(sample["file"]), length=figures["length_m"], band_start=start, band_stop=stop
    )
    for key in ("permittivity", "loss_tangent"):
        assert findings[key].value == pytest.approx(figures[key], abs=figures[f"{key}_tolerance"])


def test_the_sampled_tdr_waveforms():
    figures = device("sampled_tdr")["figures"]
    settings = {name: f"tdr/{name}.csv" for name in ("short", "open", "load")}
    settings["level_start"], settings["level_stop"] = figures["window_s"]
    found = {
        name: run("waveform", read(f"tdr/{name}.csv"), Context(load=read), **settings)
        for name in ("tee_25_ohm", "tee_50_ohm", "tee_open")
    }
    for name in ("tee_25_ohm", "tee_50_ohm"):
        assert found[name]["mean_impedance_ohm"].value == pytest.approx(
            figures[name], abs=figures["impedance_tolerance_ohm"]
        )
        assert found[name]["unit_reflection_volts"].value == pytest.approx(
            figures["unit_reflection_volts"], rel=1e-3
        )
    # The reference figure has two decimals.
    assert round(found["tee_open"]["mean_rho"].value, 2) == figures["tee_open_rho"]
    assert found["tee_open"]["fault_distance_m"].value > 0
