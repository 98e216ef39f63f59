"""The binary form in which traces reach a browser, live or from the archive.

Little-endian, with every array aligned so that a browser reads it in place:

    "LWF" and the version byte | uint32 header length | JSON header, padded to 8 bytes
    float64 axis (points) | float32 values (traces, 1 real or 2 re and im, points)
    float32 u_re, u_im and r (traces, 3, points), if the header says "has_uncertainty"

Single precision is for drawing only: exports come from the stored sweep.
"""

import json
import math
import struct
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from measurements.errors import LabError
from measurements.network import Network
from measurements.readings import PowerReadings, PowerSweep, ReflectionSeries, SweepData
from measurements.uncertainty import Uncertainty

CONTENT_TYPE = "application/vnd.labweb.frame"

_MAGIC = b"LWF\x01"
_PREAMBLE = struct.Struct("<4sI")
_FREQUENCY = {"title": "Frequency", "unit": "Hz"}
_TIME = {"title": "Time", "unit": "s"}
_POWER = {"title": "Source power", "unit": "dBm"}


class Spread(Protocol):
    """Standard uncertainties of the real and imaginary parts, and their correlation, shaped as the values."""

    @property
    def u_re(self) -> np.ndarray: ...
    @property
    def u_im(self) -> np.ndarray: ...
    @property
    def r(self) -> np.ndarray: ...


@dataclass(frozen=True, eq=False)
class FrameUncertainty:
    u_re: np.ndarray
    u_im: np.ndarray
    r: np.ndarray


@dataclass(frozen=True, eq=False)
class Frame:
    header: dict[str, Any]
    axis: np.ndarray  # (points,)
    values: np.ndarray  # shaped as in the data: (points, ports, ports), (points, probes) or (points,)
    uncertainty: FrameUncertainty | None


def encode(data: SweepData, *, uncertainty: Spread | None = None, **header: Any) -> bytes:
    """Pack a sweep. Keywords join the header, and ``warnings`` are added to the data's own."""
    axis, values, own = _describe(data)
    is_complex = np.iscomplexobj(values)
    own |= {
        "shape": values.shape,
        "is_complex": is_complex,
        "has_uncertainty": uncertainty is not None,
        # A ± U must never be shown without what it leaves out.
        "uncertainty_notes": uncertainty.notes() if isinstance(uncertainty, Uncertainty) else (),
        "not_included": uncertainty.not_included if isinstance(uncertainty, Uncertainty) else (),
        "warnings": list(dict.fromkeys([*data.warnings, *header.pop("warnings", ())])),
    }
    if taken := own.keys() & header.keys():
        raise ValueError(f"The frame's header sets {', '.join(sorted(taken))} itself.")
    text = json.dumps(_plain(own | header), separators=(",", ":")).encode()
    text += b" " * (-len(text) % 8)
    blocks = [
        _PREAMBLE.pack(_MAGIC, len(text)),
        text,
        np.asarray(axis, "<f8").tobytes(),
        _pack([values.real, values.imag] if is_complex else [values], values.shape),
    ]
    if uncertainty is not None:
        spread = [uncertainty.u_re, uncertainty.u_im, uncertainty.r]
        if values.ndim == 1:  # A series is Γ alone, and its uncertainty that of a one-port.
            spread = [np.reshape(part, -1) for part in spread]
        blocks.append(_pack(spread, values.shape))
    return b"".join(blocks)


def decode(frame: bytes) -> Frame:
    if not frame.startswith(_MAGIC):
        raise LabError("This is not a trace frame that this version of labweb reads. Fetch it again.")
    try:
        start = _PREAMBLE.size + _PREAMBLE.unpack_from(frame)[1]
        header = json.loads(frame[_PREAMBLE.size : start])
        shape = tuple(header["shape"])
        axis = np.frombuffer(frame, "<f8", shape[0], start)
        start += axis.nbytes
        parts = _unpack(frame, start, 2 if header["is_complex"] else 1, shape)
        start += parts.nbytes
        uncertainty = (
            FrameUncertainty(*_unpack(frame, start, 3, shape)) if header["has_uncertainty"] else None
        )
    except (ValueError, KeyError, TypeError, struct.error):
        raise LabError("This trace frame is cut short or damaged. Fetch it again.") from None
    return Frame(header, axis, parts[0] + 1j * parts[1] if header["is_complex"] else parts[0], uncertainty)


def _describe(data: SweepData) -> tuple[np.ndarray, np.ndarray, dict[str, Any]]:
    """The axis, the values, and what a viewer must know about them."""
    if isinstance(data, Network):
        return data.frequency_hz, data.s, {"kind": "network", "axis": _FREQUENCY, **_describe_ports(data)}
    if isinstance(data, PowerSweep):
        # A power sweep does not record its reference impedance.
        ports = _describe_ports(Network(data.power_dbm, data.s)) | {"z0": None}
        header = {"kind": "power-sweep", "axis": _POWER, "frequency_hz": data.frequency_hz, **ports}
        return data.power_dbm, np.asarray(data.s, complex), header
    if isinstance(data, ReflectionSeries):
        header = {"kind": "reflection-series", "axis": _TIME, "frequency_hz": data.frequency_hz}
        return data.time_s, np.asarray(data.gamma, complex), header | _named(["Γ"]) | {"has_phase": True}
    if isinstance(data, PowerReadings):
        header = {"kind": "powers", **_named([f"P{probe + 1}" for probe in range(data.powers.shape[1])])}
        if data.time_s is None:
            return data.frequency_hz, data.powers, header | {"axis": _FREQUENCY}
        return data.time_s, data.powers, header | {"axis": _TIME, "frequency_hz": data.frequency_hz[0]}
    name, unit = ("ρ", "") if data.unit == "rho" else ("Voltage", data.unit)
    return data.time_s, data.values, {"kind": "waveform", "axis": _TIME, "unit": unit, **_named([name])}


def _describe_ports(network: Network) -> dict[str, Any]:
    return {
        "parameters": [network.label(*place) for place in np.ndindex(network.ports, network.ports)],
        "measured": network.measured.ravel(),
        "z0": network.z0,
        "modes": network.modes,
        "has_phase": network.has_phase,
        "flags": [
            {"reason": flag.reason, "spans": flag.spans(network.frequency_hz)}
            for flag in network.flags
            if flag.where.any()
        ],
    }


def _named(parameters: list[str]) -> dict[str, Any]:
    return {"parameters": parameters, "measured": [True] * len(parameters), "has_phase": False, "flags": []}


def _pack(parts: list[np.ndarray], shape: tuple[int, ...]) -> bytes:
    packed = np.empty((math.prod(shape[1:]), len(parts), shape[0]), "<f4")
    with np.errstate(over="ignore"):  # What overflows is drawn as a gap.
        for index, part in enumerate(parts):
            packed[:, index] = np.broadcast_to(part, shape).reshape(shape[0], len(packed)).T
    return packed.tobytes()


def _unpack(frame: bytes, start: int, parts: int, shape: tuple[int, ...]) -> np.ndarray:
    packed = np.frombuffer(frame, "<f4", parts * math.prod(shape), start)
    return packed.reshape(math.prod(shape[1:]), parts, shape[0]).transpose(1, 2, 0).reshape(parts, *shape)


def _plain(value: Any) -> Any:
    """Make numpy's types, NaN and infinity into JSON that a browser parses."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
