import json
import math

import numpy as np
import pytest

from calibration.uncertainty import DESCRIPTIONS, Conditions, Influences, Table
from measurements.uncertainty import UncertaintyError, estimate_noise
from tests.calibration.uncertainty.bench import ANALYSER, Analyser


def test_every_field_is_described():
    assert list(DESCRIPTIONS) == list(vars(Influences()))


def test_influences_survive_json_with_zero_apart_from_unstated():
    influences = Influences(
        noise_floor=Table((1e9, 2e9), (1e-4, 3e-4)), cable_phase_deg=0, noise_power_dbm=-10
    )
    assert Influences.from_json(json.loads(json.dumps(influences.to_json()))) == influences
    assert Influences.from_json({}) == Influences()


def test_a_kits_influences_join_an_instruments():
    joined = Influences(length_m=1e-6, noise_floor=1e-3) | Influences(noise_floor=0)
    assert joined == Influences(length_m=1e-6, noise_floor=0)


def test_measured_noise_becomes_the_instruments():
    bench = Analyser(300, influences=Influences(noise_floor=3e-4, trace_noise=1e-3, trace_noise_deg=0.1))
    noise = estimate_noise([bench.read(-np.eye(2)[None]) for _ in range(20)])
    stored = json.dumps(ANALYSER.with_noise(noise, if_bandwidth_hz=1e3).to_json())
    influences = Influences.from_json(json.loads(stored))
    found = [np.mean(one.values) for one in (influences.noise_floor, influences.trace_noise_deg)]
    assert found == pytest.approx([3e-4, 0.1], rel=0.05)
    assert influences.noise_floor.frequency_hz[-1] == bench.grid[-1]


@pytest.mark.parametrize(
    ("document", "words"),
    [
        ({"noise_floor": -1e-4}, "Noise floor is -0.0001, and cannot be negative"),
        ({"cable_phase_deg": math.nan}, "Cable movement: phase is not a finite"),
        ({"connector_reflection": 60}, "not dB"),
        ({"length_m": 5}, "Check its unit"),
        ({"trace_noise": "low"}, "Trace noise: magnitude"),
        ({"noise_flor": 1}, "noise_flor"),
        ({"noise_bandwidth_hz": 0}, "IF bandwidth"),
        ({"noise_floor": {"frequency_hz": [2, 1], "values": [0, 0]}}, "rising frequencies"),
        ({"noise_floor": {"frequency_hz": [1, 2], "values": [0, -1]}}, "negative"),
        ({"noise_floor": {"frequency_hz": [1, 2]}}, "two lists"),
        ({"length_m": {"frequency_hz": [1], "values": [0]}}, "Lengths of lines"),
        ({"version": 2}, "newer labweb"),
    ],
)
def test_a_bad_influence_is_refused_by_name(document, words):
    with pytest.raises(UncertaintyError, match=words):
        Influences.from_json(document)


@pytest.mark.parametrize("settings", [{"averages": 0}, {"if_bandwidth_hz": -1}, {"age_s": math.nan}])
def test_impossible_conditions_are_refused(settings):
    with pytest.raises(UncertaintyError):
        Conditions(**settings)
