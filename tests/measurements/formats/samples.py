"""Seeded data, and small valid files of every kind."""

import numpy as np

from measurements import formats
from measurements.network import Flag, Network, NoiseParameters
from measurements.readings import PowerReadings, PowerSweep, ReflectionSeries, Waveform


def complex_normal(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def random_network(seed, ports, points=7, **settings):
    rng = np.random.default_rng(seed)
    s = complex_normal(rng, points, ports, ports) * 10 ** rng.uniform(-8, 0, (points, ports, ports))
    return Network(np.cumsum(rng.uniform(1e6, 1e9, points)), s, **settings)


def noise_at(*frequency_hz):
    ramp = np.arange(1.0, len(frequency_hz) + 1)
    return NoiseParameters(np.array(frequency_hz), 0.5 * ramp, (0.1 + 0.2j) * ramp, 7 * ramp)


def other_sweeps(seed):
    rng = np.random.default_rng(seed)
    axis, warnings = np.cumsum(rng.uniform(0.1, 1, 5)), ("Warm, then; cold",)
    return [
        PowerReadings(axis * 1e9, rng.uniform(0, 2, (5, 3)), warnings=warnings),
        PowerReadings(np.full(5, 1e10), rng.uniform(0, 2, (5, 11)), axis),
        ReflectionSeries(axis, complex_normal(rng, 5), 1e10, warnings),
        Waveform(axis * 1e-9, rng.normal(size=5)),
        Waveform(axis * 1e-9, rng.normal(size=5), "rho", warnings),
        PowerSweep(axis - 20, complex_normal(rng, 5, 2, 2), 2.4e9, warnings),
    ]


def valid_files():
    flags = (Flag("Weak", np.array([True, False, True])),)
    two_port = random_network(1, 2, 3, flags=flags, warnings=("Raw",), noise=noise_at(1e5, 2e5))
    balanced = random_network(2, 3, 2, z0=[100, 25, 50], modes=("D1,2", "C1,2", "S3"))
    return {
        "a.s2p": formats.render(two_port, "touchstone"),
        "a.ts": formats.render(two_port, "touchstone2"),
        "a.csv": formats.render(two_port, "csv"),
        "a.cti": formats.render(two_port, "citi"),
        "b.ts": formats.render(balanced, "touchstone2"),
        "b.csv": formats.render(balanced, "csv"),
        "c.txt": formats.render(random_network(3, 5, 2), "touchstone"),
        "d.s1p": b"# GHz Z MA R 50\n1 2 3\n! Port Impedance 40 1\n2 3 4\n! Port Impedance 41 2\n",
        "e.s1p": b"# GHz S DB\n1 -2 3\n! Port Impedance 40 1\n2 -3 4\n! Port Impedance 41 2\n",
        "f.csv": b"Run 1\nf;p1;p2;ref\nGHz;dBm;dBm;dBm\n1,5;-3;-4,25;0\n2;-5;-6;1\n",
        "g.cti": b"CITIFILE A.01.00\nVAR FREQ MAG 2\nDATA Y RI\nSEG_LIST_BEGIN\nSEG 1 2 2\nSEG_LIST_END\n"
        b"BEGIN\n1,2\n3,4\nEND\n",
        "h.csv": b"Freq,S[1,1]re,S[1,1]im,CV[1,1],CV[2,1],CV[1,2],CV[2,2]\n1e9,0.1,0.2,4,1,1,9\n",
        "i.cal": b"# Calibration data for NanoVNA-Saver\n1000 -1 0 1 0 0 0 1 0\n2000 -1 0 1 0 0 0 1 0\n",
    } | {f"sweep{number}.csv": formats.render_sweep(data) for number, data in enumerate(other_sweeps(1))}


def damaged(data, rng):
    """A copy with one or two faults of the kinds that copying and editing cause."""
    pieces = [
        b"",
        b"\n",
        b",",
        b";",
        b" ",
        b'"',
        b"-",
        b"nan",
        b"1e308",
        b"1e999",
        b"0",
        b"9" * 30,
        b"\xff",
        b"[",
        b"#",
    ]
    for _ in range(rng.integers(1, 3)):
        at = int(rng.integers(len(data) + 1))
        match rng.integers(5):
            case 0:
                data = data[:at]
            case 1:
                lines = data.split(b"\n")
                line = lines.pop(rng.integers(len(lines)))
                lines[at % 7 : at % 7] = [line] * int(rng.integers(3))
                data = b"\n".join(lines)
            case _:
                data = (
                    data[:at]
                    + pieces[rng.integers(len(pieces))]
                    + data[at + int(rng.choice([0, 1, 4, 20])) :]
                )
    return data
