"""The stored form of a sweep: two little-endian, double-precision arrays, and JSON for the rest.

Whatever a release has written must unpack in every later one. Change the layout only with a new VERSION.
"""

from typing import Any, NamedTuple

import numpy as np

from measurements.errors import LabError
from measurements.network import Flag, Network, NoiseParameters
from measurements.readings import PowerReadings, PowerSweep, ReflectionSeries, SweepData, Waveform

VERSION = 1


class Packed(NamedTuple):
    kind: str
    axis: bytes
    values: bytes
    details: dict[str, Any]


def pack(data: SweepData) -> Packed:
    details: dict[str, Any]
    match data:
        case Network():
            kind, axis, values, details = "network", data.frequency_hz, data.s, _network_details(data)
        case PowerReadings(time_s=None):
            kind, axis, values, details = "powers", data.frequency_hz, data.powers, {}
        case PowerReadings():
            # A series has two axes, one after the other.
            kind, axis, values, details = (
                "powers",
                np.array([data.frequency_hz, data.time_s]),
                data.powers,
                {},
            )
        case ReflectionSeries():
            kind, axis, values = "reflection-series", data.time_s, data.gamma
            details = {"frequency_hz": float(data.frequency_hz)}
        case Waveform():
            kind, axis, values, details = "waveform", data.time_s, data.values, {"unit": data.unit}
        case PowerSweep():
            kind, axis, values = "power-sweep", data.power_dbm, data.s
            details = {"frequency_hz": float(data.frequency_hz)}
    dtype = "<c16" if np.iscomplexobj(values) else "<f8"
    details |= {"dtype": dtype, "shape": list(values.shape), "warnings": _storable(data.warnings)}
    return Packed(kind, axis.astype("<f8").tobytes(), values.astype(dtype).tobytes(), details)


def unpack(packed: Packed, version: int) -> SweepData:
    if version > VERSION:
        raise LabError(f"This sweep was stored by a later labweb (format {version}). Upgrade to open it.")
    details = packed.details
    values = np.frombuffer(packed.values, details["dtype"]).reshape(details["shape"])
    axis, *more_axes = np.frombuffer(packed.axis, "<f8").reshape(-1, len(values))
    warnings = tuple(details["warnings"])
    match packed.kind:
        case "network":
            return _network(axis, values, details)
        case "powers":
            return PowerReadings(axis, values, more_axes[0] if more_axes else None, warnings)
        case "reflection-series":
            return ReflectionSeries(axis, values, details["frequency_hz"], warnings)
        case "waveform":
            return Waveform(axis, values, details["unit"], warnings)
        case _:
            return PowerSweep(axis, values, details["frequency_hz"], warnings)


def extent(data: SweepData) -> dict[str, Any]:
    """The points, ports and band, which lists show without loading the arrays."""
    match data:
        case Network():
            points, ports = data.points, data.ports
        case PowerSweep():
            points, ports = data.s.shape[:2]
        case PowerReadings():
            points, ports = len(data.powers), 0
        case ReflectionSeries():
            points, ports = len(data.time_s), 1
        case Waveform():
            return {"points": len(data.time_s), "ports": 0, "start_hz": None, "stop_hz": None}
    start_hz, stop_hz = float(np.min(data.frequency_hz)), float(np.max(data.frequency_hz))
    return {"points": points, "ports": ports, "start_hz": start_hz, "stop_hz": stop_hz}


def _storable(lines: tuple[str, ...]) -> list[str]:
    return [line.replace("\0", " ") for line in lines]  # PostgreSQL's JSON cannot hold a NUL.


def _network_details(network: Network) -> dict[str, Any]:
    indices = np.arange(network.points)
    details = {
        "z0": network.z0.tolist(),
        "has_phase": bool(network.has_phase),
        "comments": _storable(network.comments),
        "modes": list(network.modes),
        "flags": [
            {"reason": flag.reason, "spans": [[int(first), int(last)] for first, last in flag.spans(indices)]}
            for flag in network.flags
        ],
    }
    if noise := network.noise:
        gamma = noise.optimum_reflection
        columns = [noise.frequency_hz, noise.minimum_figure_db, gamma.real, gamma.imag, noise.resistance_ohm]
        details["noise"] = np.array(columns).tolist()
    return details


def _network(frequency_hz: np.ndarray, s: np.ndarray, details: dict[str, Any]) -> Network:
    flags = []
    for flag in details["flags"]:
        where = np.zeros(len(frequency_hz), dtype=bool)
        for first, last in flag["spans"]:
            where[first : last + 1] = True
        flags.append(Flag(flag["reason"], where))
    noise = None
    if "noise" in details:
        noise_hz, figure_db, real, imaginary, resistance_ohm = np.array(details["noise"])
        noise = NoiseParameters(noise_hz, figure_db, real + 1j * imaginary, resistance_ohm)
    return Network(
        frequency_hz,
        s,
        z0=np.array(details["z0"]),
        has_phase=details["has_phase"],
        flags=tuple(flags),
        warnings=tuple(details["warnings"]),
        comments=tuple(details["comments"]),
        modes=tuple(details["modes"]),
        noise=noise,
    )
