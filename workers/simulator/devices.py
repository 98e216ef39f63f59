"""Devices to connect to a simulated analyser, as circuits built from ABCD matrices."""

from __future__ import annotations

from functools import partial, reduce

import numpy as np

from workers.simulator.bench import Device, Response

Z0 = 50.0
_CHEBYSHEV = (1.1468, 1.3712, 1.9750, 1.3712, 1.1468)  # Fifth order, 0.1 dB ripple.
_SATURATION_DBM = 19.0


def analyser_devices(centre_hz: float) -> dict[str, Device]:
    """The usual set, scaled so that its features lie around ``centre_hz``."""
    circuits = {
        "filter": ("Band-pass filter", _band_pass),
        "attenuator": ("10 dB attenuator", _attenuator),
        "antenna": ("Antenna", _antenna),
        "stepped-line": ("Stepped line (50, 75, 35, 50 Ω)", _stepped_line),
        "amplifier": ("Amplifier", _amplifier),
        "beatty": ("Beatty line (25 Ω check device)", _beatty),
    }
    devices = {
        name: Device(
            title, partial(_scaled, circuit, centre_hz), _compression if name == "amplifier" else None
        )
        for name, (title, circuit) in circuits.items()
    }
    fixed = {
        "thru": ("Thru", [[0, 1], [1, 0]]),
        "short": ("Short on each port", [[-1, 0], [0, -1]]),
        "open": ("Open on each port", [[1, 0], [0, 1]]),
        "load": ("Load on each port", [[0, 0], [0, 0]]),
    }
    devices |= {name: Device(title, partial(_constant, s)) for name, (title, s) in fixed.items()}
    return devices | {"nothing": Device("Nothing", _bare_connectors)}


def matrices(a: object, b: object, c: object, d: object) -> np.ndarray:
    """[[a, b], [c, d]] at each point."""
    parts = np.broadcast_arrays(*(np.asarray(part, dtype=complex) for part in (a, b, c, d)))
    return np.stack(parts, axis=-1).reshape(-1, 2, 2)


def _scaled(circuit: Response, centre_hz: float, frequency_hz: np.ndarray) -> np.ndarray:
    return circuit(np.maximum(frequency_hz / centre_hz, 1e-9))


def _constant(s: list[list[int]], frequency_hz: np.ndarray) -> np.ndarray:
    return np.tile(np.array(s, dtype=complex), (frequency_hz.size, 1, 1))


def _bare_connectors(frequency_hz: np.ndarray) -> np.ndarray:
    admittance = 2j * np.pi * frequency_hz * 30e-15 * Z0
    gamma = (1 - admittance) / (1 + admittance)
    return matrices(gamma, 0, 0, gamma)


# Below, x is the frequency over the centre frequency, and impedances are relative to Z0.


def _series(impedance: np.ndarray) -> np.ndarray:
    return matrices(1, impedance, 0, 1)


def _shunt(admittance: np.ndarray) -> np.ndarray:
    return matrices(1, 0, admittance, 1)


def _line(x: np.ndarray, wavelengths: float, ohms: float = Z0) -> np.ndarray:
    length = wavelengths * (0.004 * (1 + 1j) * np.sqrt(x) + 2j * np.pi * x)  # With skin-effect loss.
    return matrices(
        np.cosh(length), np.sinh(length) * ohms / Z0, np.sinh(length) * Z0 / ohms, np.cosh(length)
    )


def _cascade(*sections: np.ndarray) -> np.ndarray:
    """The S-parameters of reciprocal sections in a row."""
    a, b, c, d = reduce(np.matmul, sections).reshape(-1, 4).T
    total = a + b + c + d
    return matrices((a + b - c - d) / total, 2 / total, 2 / total, (b + d - a - c) / total)


def _band_pass(x: np.ndarray) -> np.ndarray:
    fractional_bandwidth, unloaded_q = 0.16, 250
    detuning = (1j * (x - 1 / x) + 1 / unloaded_q) / fractional_bandwidth
    resonators = [(_series if index % 2 else _shunt)(g * detuning) for index, g in enumerate(_CHEBYSHEV)]
    return _cascade(_line(x, 0.2), *resonators, _line(x, 0.25))


def _attenuator(x: np.ndarray) -> np.ndarray:
    ratio = 10 ** (10 / 20)
    arm = _series((ratio - 1) / (ratio + 1) + 0.008j * x)
    return _cascade(
        _line(x, 0.1), arm, _shunt((ratio**2 - 1) / (2 * ratio) + 0.004j * x), arm, _line(x, 0.12)
    )


def _antenna(x: np.ndarray) -> np.ndarray:
    impedance = 0.04 + 0.8 * x**2 / (0.5 + 0.5 * x**2) + 9j * (x - 1 / x)
    feed = _cascade(_line(x, 0.6))[:, 1, 0]
    return (feed**2 * (impedance - 1) / (impedance + 1))[:, None, None]


def _stepped_line(x: np.ndarray) -> np.ndarray:
    return _cascade(_line(x, 1.25), _line(x, 1.25, 75), _line(x, 1.25, 35), _line(x, 1.25))


def _beatty(x: np.ndarray) -> np.ndarray:
    return _cascade(_line(x, 0.1), _line(x, 0.4, 25), _line(x, 0.1))


def _amplifier(x: np.ndarray) -> np.ndarray:
    blocking = 1j * x / (0.02 + 1j * x)
    delay = np.exp(-2j * np.pi * 0.4 * x)
    gain = -(10 ** (14.5 / 20)) * blocking / (1 + 0.35j * x) * delay
    rising = (0.5 + 1j * x) / (1 + 0.6j * x)
    return matrices(0.14 * rising * delay, 0.02 * blocking * delay, gain, -0.18 * rising * np.exp(-1.9j * x))


def _compression(linear_output_dbm: np.ndarray) -> np.ndarray:
    """Rapp's model with a smoothness of 2, and 3° of phase shift for each dB lost."""
    factor = (1 + 10 ** ((linear_output_dbm - _SATURATION_DBM) / 5)) ** -0.25
    return np.asarray(factor * np.exp(1j * np.radians(3) * 20 * np.log10(factor)))
