import json
import struct
from types import SimpleNamespace

import numpy as np
import pytest

from measurements.errors import LabError
from measurements.network import Flag, Network
from measurements.readings import PowerReadings, PowerSweep, ReflectionSeries, Waveform
from workers.frames import decode, encode

AXIS = 1e9 + np.arange(7) * 0.125  # Steps that single precision would lose.
S = np.random.default_rng(0).normal(size=(7, 3, 6)).view(complex)


@pytest.mark.parametrize(
    ("data", "values", "kind", "parameters"),
    [
        (Network(AXIS, S[:, :2, :2]), S[:, :2, :2], "network", ["S11", "S12", "S21", "S22"]),
        (PowerSweep(AXIS, S[:, :1, :1], 1e9), S[:, :1, :1], "power-sweep", ["S11"]),
        (PowerReadings(AXIS, abs(S[:, 0])), abs(S[:, 0]), "powers", ["P1", "P2", "P3"]),
        (PowerReadings(np.ones(7), abs(S[:, 0]), AXIS), abs(S[:, 0]), "powers", ["P1", "P2", "P3"]),
        (ReflectionSeries(AXIS, S[:, 0, 0], 1e9), S[:, 0, 0], "reflection-series", ["Γ"]),
        (Waveform(AXIS, S[:, 0, 0].real, "rho"), S[:, 0, 0].real, "waveform", ["ρ"]),
    ],
)
def test_every_kind_of_sweep_comes_back(data, values, kind, parameters):
    frame = decode(encode(data))
    assert (frame.header["kind"], frame.header["parameters"], frame.uncertainty) == (kind, parameters, None)
    np.testing.assert_array_equal(frame.axis, AXIS)
    np.testing.assert_allclose(frame.values, values, rtol=1e-7)


def test_uncertainty_comes_back_for_each_parameter():
    given = SimpleNamespace(u_re=abs(S.real), u_im=abs(S.imag), r=np.tanh(S.real))
    found = decode(encode(Network(AXIS, S), uncertainty=given)).uncertainty
    for name, values in vars(given).items():
        np.testing.assert_allclose(getattr(found, name), values, rtol=1e-7)


def test_the_header_says_what_must_be_known_to_trust_the_trace():
    flags = (Flag("Near 180°", np.array([1, 1, 0, 0, 0, 0, 1], bool)), Flag("Nowhere", np.zeros(7, bool)))
    network = Network(AXIS, S[:, :2, :2] * [1, 0], [50, 75], False, flags, warnings=("Own",))
    header = decode(encode(network, warnings=["Added", "Own"], stream="trace")).header
    assert header["flags"] == [{"reason": "Near 180°", "spans": [[AXIS[0], AXIS[1]], [AXIS[6], AXIS[6]]]}]
    assert header["measured"] == [True, False, True, False]
    assert header["warnings"] == ["Own", "Added"]
    assert (header["z0"], header["has_phase"], header["stream"]) == ([50, 75], False, "trace")


@pytest.mark.parametrize("note", ["", "a", "Γ ± 1"])
def test_the_header_is_strict_json_and_the_arrays_are_aligned(note):
    frame = encode(Network(AXIS, S), note=note, figures={"q": np.float32("nan"), "n": np.arange(2)})
    (length,) = struct.unpack_from("<I", frame, 4)
    assert length % 8 == 0
    assert json.loads(frame[8 : 8 + length])["figures"] == {"q": None, "n": [0, 1]}
    assert len(frame) == 8 + length + 7 * (8 + 9 * 2 * 4)


def test_extra_keys_cannot_replace_the_frames_own():
    with pytest.raises(ValueError, match="has_phase"):
        encode(Network(AXIS, S), has_phase=False)


def test_a_frame_cut_short_anywhere_is_refused():
    frame = encode(Network(AXIS, S))
    for length in range(len(frame)):
        with pytest.raises(LabError, match="Fetch it again"):
            decode(frame[:length])


def test_a_series_carries_its_one_port_uncertainty():
    u = np.array([0.01, 0.02]).reshape(2, 1, 1)
    series = ReflectionSeries(np.arange(2.0), np.array([0.5, 0.5j]), 1e10)
    frame = decode(encode(series, uncertainty=SimpleNamespace(u_re=u, u_im=u, r=0 * u)))
    assert frame.uncertainty.u_re == pytest.approx([0.01, 0.02])
