import contextlib
import json
import warnings

import numpy as np
import pytest

from measurements.analysis import ANALYSES, Context, find
from measurements.errors import LabError
from measurements.network import Network
from measurements.readings import PowerSweep, Waveform
from tests.measurements.analysis.signals import HARMONIC, noise, reflection, run

NEEDED = {
    "start": "1n",
    "stop": "4n",
    "length": "1 cm",
    "mask": {"limits": [{"parameter": "S11", "kind": "max", "start_hz": 0, "stop_hz": 2e9, "value": -10}]},
}


def awkward():
    for points in (1, 2, 3, 9, 40):
        for level in (0, 1, noise((points, 2, 2), 0.5)):
            s = np.zeros((points, 2, 2)) + level
            yield Network(np.linspace(0, 2e9, points), s)
            yield Network(np.geomspace(1e8, 2e9, points), s[:, :1, :1])
            yield PowerSweep(np.arange(points, dtype=float), s, 1e9)
            yield Waveform(np.arange(points) * 1e-11, s[:, 0, 0].real, "rho")
            yield Waveform(np.arange(points) * 1e-11, s[:, 0, 0].real)


@pytest.mark.parametrize("analysis", ANALYSES.values(), ids=ANALYSES)
def test_awkward_data_gives_strict_json_or_a_refusal(analysis):
    given = {setting.name: NEEDED[setting.name] for setting in analysis.settings if setting.required}
    settings = json.loads(json.dumps(analysis.parse(given)))
    assert analysis.parse(settings) == settings and json.dumps(analysis.describe())
    answered = 0
    for data in awkward():
        extra = {"open": "same"} if "open" in settings and getattr(data, "unit", "") == "V" else {}
        with warnings.catch_warnings(), contextlib.suppress(LabError):
            warnings.simplefilter("error", RuntimeWarning)
            findings = analysis.run(data, settings | extra, Context(load=lambda name, data=data: data))
            json.dumps([findings.as_json(), findings.summary()], allow_nan=False)
            assert all(figure.note for figure in findings.figures if figure.value is None)
            answered += 1
    assert answered


def test_every_fault_in_the_settings_is_reported_at_once():
    with pytest.raises(LabError) as refusal:
        find("tdr").parse({"windw": "hann", "beta": "99", "mode": "sideways", "until": [1], "dc": True})
    assert all(
        word in str(refusal.value)
        for word in ("windw", "at most 20", "sideways", "Plot until", "Value at DC")
    )


@pytest.mark.parametrize("typed", ["1.2 GHz; 2,5 GHz", "1.2G,2.5G", "1.2e9, 2.5e9", [1.2e9, "2500 MHz"]])
def test_a_list_reads_as_engineers_type_it(typed):
    assert find("filter").parse({"reject_at": typed})["reject_at"] == [1.2e9, 2.5e9]


def test_the_wrong_name_or_kind_of_data_is_refused():
    with pytest.raises(LabError, match="Choose one of tdr"):
        find("smith")
    with pytest.raises(LabError, match="needs a power sweep"):
        run("amplifier", reflection(HARMONIC, (1, 0)))
    with pytest.raises(LabError, match="2 ports"):
        run("filter", reflection(HARMONIC, (1, 0)))
