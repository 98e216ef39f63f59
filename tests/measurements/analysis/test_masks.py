import json
from dataclasses import replace

import numpy as np
import pytest

from measurements.analysis import Mask
from measurements.errors import LabError
from measurements.network import Flag
from tests.measurements.analysis.signals import echoes, run, two_port, uncertain

GRID = np.linspace(1e9, 3e9, 21)
PAD = two_port(GRID, echoes(GRID, (0.5, 1e-9)), 0.2)


def mask(**changes):
    limit = {"parameter": "S21", "kind": "min", "start_hz": "1.5 GHz", "stop_hz": "2,5 GHz", "value": "-7 dB"}
    return {"name": "Pad", "limits": [limit | changes]}


@pytest.mark.parametrize(
    ("changes", "verdict"),
    [
        ({}, "pass"),
        ({"value": -6.1}, "too close to call"),
        ({"value": -5.95}, "too close to call"),
        ({"value": -5.5}, "fail"),
        ({"kind": "max"}, "fail"),
        ({"stop_value": -5}, "fail"),
        ({"parameter": "S11", "quantity": "vswr", "kind": "max", "value": 1.6}, "pass"),
        ({"parameter": "S11", "quantity": "vswr", "kind": "max", "value": 1.51}, "too close to call"),
        ({"quantity": "group-delay", "kind": "max", "value": "0.9 ns"}, "fail"),
        ({"start_hz": 1.52e9, "stop_hz": 1.53e9, "value": -5}, "fail"),
    ],
)
def test_the_verdict_allows_for_the_uncertainty(changes, verdict):
    findings = run("mask", PAD, uncertain(PAD, 0.005), mask=mask(**changes))
    assert findings.verdict == verdict
    assert "limit" in [curve.role for curve in findings.plots[0].curves]


def test_without_an_uncertainty_it_says_so_or_uses_a_guard_band():
    bare = run("filter", PAD, mask=mask(value=-6.1))
    assert bare.verdict == "pass" and "no uncertainty" in bare.warnings[-1]
    assert run("mask", PAD, mask=mask(value=-6.1), guard_band=0.2).verdict == "too close to call"


def test_a_limit_beyond_the_sweep_cannot_pass_but_can_fail():
    assert run("mask", PAD, mask=mask(stop_hz=4e9)).verdict is None
    assert run("mask", PAD, mask=mask(stop_hz=4e9, value=-3)).verdict == "fail"


def test_flagged_points_and_limits_under_the_noise_floor_cannot_be_called():
    flagged = replace(PAD, flags=(Flag("The line is at 180°.", GRID == 2e9),))
    assert run("mask", flagged, mask=mask()).verdict == "too close to call"
    assert (
        run("mask", two_port(GRID, 1e-4), mask=mask(kind="max", value=-90), noise_floor=-80).verdict
        == "too close to call"
    )


def test_a_mask_survives_being_saved():
    assert Mask.parse(json.dumps(Mask.parse(mask()).as_json())) == Mask.parse(mask())


@pytest.mark.parametrize(
    "given",
    [
        "{",
        [],
        {"limits": []},
        {"limits": [3]},
        mask() | {"version": 2},
        mask(kind="over"),
        mask(value=None),
        mask(value="nan"),
        mask(stop_hz=1),
        mask(colour="red"),
        mask(quantity="q"),
    ],
)
def test_a_bad_mask_is_refused(given):
    with pytest.raises(LabError):
        Mask.parse(given)


def test_a_reflection_that_holds_only_zeros_cannot_pass():
    with pytest.raises(LabError, match="S11 was not measured"):
        run("mask", two_port(GRID, 0.5), mask=mask(parameter="S11", kind="max", value=-15))


def test_a_transmission_has_no_vswr():
    with pytest.raises(LabError, match="VSWR is of a reflection"):
        run("mask", PAD, mask=mask(quantity="vswr", kind="max", value=4))


@pytest.mark.parametrize("delay_s", [4.5e-9, 8e-9])
def test_a_delay_too_long_for_the_frequency_step_cannot_be_called(delay_s):
    cable = two_port(GRID, echoes(GRID, (0.9, delay_s)), 0.01)
    findings = run("mask", cable, mask=mask(quantity="group-delay", kind="max", value="5 ns"))
    assert findings.verdict == "too close to call"
    assert any("too far apart" in warning for warning in findings.warnings)
