"""Port extension, fixture de-embedding and renormalisation, all for corrected data.

The ``_s`` functions take arrays (..., points, ports, ports), and broadcast over the leading axes.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from measurements import grids
from measurements.errors import LabError
from measurements.network import Flag, Network
from measurements.units import SPEED_OF_LIGHT, format_hz, format_quantity

OPAQUE = 1e-4  # |S21·S12| of a fixture: 40 dB each way multiplies the noise in a reflection by 10,000.
FARTHEST_REFERENCES = 1e9  # Their ratio. Rounding errors grow with it, until no digit is left.


class TransformError(LabError):
    """A step that cannot be applied to this data."""


def extend_s(s: np.ndarray, transmission: np.ndarray) -> np.ndarray:
    """Remove a matched line from each port. ``transmission`` is one way, (..., points, ports)."""
    return s / (transmission[..., :, None] * transmission[..., None, :])


def deembed_s(s: np.ndarray, left: np.ndarray | None = None, right: np.ndarray | None = None) -> np.ndarray:
    """Remove a fixture half from port 1, port 2 or both. Each has its own port 1 towards the analyser."""
    for port, half in enumerate((left, right)):
        if half is not None:
            s = _peel(s, half, port)
    return s


def _peel(s: np.ndarray, half: np.ndarray, port: int) -> np.ndarray:
    """In S-parameters throughout, so that a device that transmits nothing is no special case."""
    outer, outward, inward, inner = (half[..., row, column, None] for row, column in np.ndindex(2, 2))
    here = np.arange(s.shape[-1]) == port
    s = s - outer[..., None] * np.outer(here, here)
    s = s / (np.where(here, outward, 1)[..., :, None] * np.where(here, inward, 1)[..., None, :])
    return _terminated(s, -inner, port)


def _terminated(s: np.ndarray, reflection: np.ndarray, port: int) -> np.ndarray:
    """S·(1 − ΓS)⁻¹, with Γ (..., points, 1) on one port."""
    loop = reflection / (1 - reflection * s[..., port, port, None])
    return s + (s[..., :, port] * loop)[..., :, None] * s[..., None, port, :]


def renormalise_s(s: np.ndarray, z_from: ArrayLike, z_to: ArrayLike) -> np.ndarray:
    """From one set of real reference impedances to another, each a number or (ports,)."""
    old, new = (np.broadcast_to(np.asarray(z, dtype=float), s.shape[-1:]) for z in (z_from, z_to))
    for port, step in enumerate((new - old) / (new + old)):
        if not abs(step) < 1 - 2 / FARTHEST_REFERENCES:
            raise TransformError(
                f"Data at {old[port]:g} Ω cannot be referred to {new[port]:g} Ω: the two are too far apart. "
                "Check both impedances and their units."
            )
        passed = np.sqrt(1 - step**2)
        s = _peel(s, np.array([[step, passed], [passed, -step]]), port)
    return s


def extend_ports(
    network: Network, delays_s: ArrayLike, loss_db: ArrayLike = 0.0, waveguide_width: float | None = None
) -> Network:
    """Move each port's plane towards the device by a one-way delay.

    ``loss_db`` is one way at 1 GHz, and grows as √f. In a waveguide, the delay is the length over c.
    """
    _require_plain(network, "Port extension")
    delays, losses = _per_port(network, delays_s, "delay"), _per_port(network, loss_db, "loss")
    turning_hz = network.frequency_hz
    if waveguide_width is not None:
        if not waveguide_width > 0 or turning_hz[0] <= SPEED_OF_LIGHT / (2 * waveguide_width):
            raise TransformError(
                f"{format_hz(turning_hz[0])} is below the cut-off of that waveguide. "
                "Give its broad wall, in metres."
            )
        turning_hz = np.sqrt(turning_hz**2 - (SPEED_OF_LIGHT / (2 * waveguide_width)) ** 2)
    nepers = np.sqrt(network.frequency_hz[:, None] / 1e9) * losses * np.log(10) / 20
    with np.errstate(all="ignore"):
        s = extend_s(network.s, np.exp(-nepers - 2j * np.pi * turning_hz[:, None] * delays))
    each = (
        f"{format_quantity(delay, 's')} and {loss:g} dB" for delay, loss in zip(delays, losses, strict=True)
    )
    return _result(network, s, f"Ports extended by {'; '.join(each)}.")


def deembed(network: Network, left: Network | None = None, right: Network | None = None) -> Network:
    """Remove fixture halves. Each has port 1 at the analyser and port 2 at the device.

    The half on port 2 is therefore flipped here, and one file serves both sides of a mirrored fixture.
    """
    _require_plain(network, "De-embedding")
    _require_complete(network, "De-embedding")
    if (left is None and right is None) or (right is not None and network.ports < 2):
        raise TransformError("Give a fixture half for port 1, or for port 2 of a two-port, or both.")
    z0, flags, warnings = network.z0.copy(), list(network.flags), list(network.warnings)
    halves: list[np.ndarray | None] = [None, None]
    for port, given in enumerate((left, right)):
        if given is None:
            continue
        name = f"The fixture half on port {port + 1}"
        if given.ports != 2 or given.modes or not given.has_phase:
            raise TransformError(f"{name} must be a single-ended two-port with phase. Choose another file.")
        if not (given.measured[0, 1] and given.measured[1, 0]):
            raise TransformError(
                f"{name} has zero for S21 or S12, which means not measured. Measure both ways."
            )
        half = grids.resample(given, network.frequency_hz, name)
        if not grids.locate(given.frequency_hz, network.frequency_hz)[1].all():
            warnings.append(f"{name} was interpolated from {grids.describe(given.frequency_hz)}.")
        halves[port] = s = renormalise_s(half.s, half.z0, [z0[port], half.z0[1]])
        z0[port] = half.z0[1]
        flags += [
            *half.flags,
            Flag(f"{name.lower()} passes too little", np.abs(s[:, 0, 1] * s[:, 1, 0]) < OPAQUE),
        ]
        warnings += [f"{name}: {warning}" for warning in given.warnings]
    with np.errstate(all="ignore"):
        s = deembed_s(network.s, *halves)
    ports = " and ".join(str(port) for port, half in enumerate(halves, 1) if half is not None)
    network = replace(network, z0=z0, flags=tuple(flags), warnings=tuple(warnings))
    return _result(network, s, f"Fixture de-embedded from port {ports}.")


def renormalise(network: Network, z0: ArrayLike) -> Network:
    """The same device, referred to other real impedances."""
    _require_plain(network, "Renormalisation")
    _require_complete(network, "Renormalisation")
    new = _per_port(network, z0, "impedance")
    if (new <= 0).any():
        raise TransformError("A reference impedance must be above 0 Ω. Give one such as 75.")
    with np.errstate(all="ignore"):
        s = renormalise_s(network.s, network.z0, new)
    ohms = " and ".join(f"{value:g}" for value in dict.fromkeys(new))
    return _result(replace(network, z0=new), s, f"Renormalised to {ohms} ohms.")


def _per_port(network: Network, values: ArrayLike, what: str) -> np.ndarray:
    array = np.ravel(np.asarray(values, dtype=float))
    if array.size not in (1, network.ports) or not np.isfinite(array).all():
        raise TransformError(f"Give one {what} for all ports, or one for each of the {network.ports}.")
    return np.broadcast_to(array, network.ports)


def _require_plain(network: Network, step: str) -> None:
    if network.modes or not network.has_phase:
        raise TransformError(f"{step} needs single-ended data with phase. Use another measurement.")


def _require_complete(network: Network, step: str) -> None:
    """A port that was never driven leaves a column of zeros, though its row holds a transmission."""
    measured = network.measured
    for port in np.flatnonzero(~measured.any(axis=0) & measured.any(axis=1)).tolist():
        missing = ", ".join(network.label(row, port) for row in range(network.ports))
        raise TransformError(
            f"{step} mixes all the parameters, but {missing} are zero, which means not measured. "
            "Measure the device in both directions."
        )
    if network.ports == 2 and measured.any() and not measured[1].any() and not measured[:, 1].any():
        raise TransformError(
            f"{step} needs all four parameters, but only S11 was measured. Use it as a one-port."
        )


def _result(network: Network, s: np.ndarray, comment: str) -> Network:
    lost = ~np.isfinite(s).all(axis=(1, 2))
    flags = (*network.flags, Flag("this step has no solution, so the result is zero", lost))
    return replace(
        network,
        s=np.where(lost[:, None, None], 0, s),
        flags=tuple(flag for flag in flags if flag.where.any()),
        comments=(*network.comments, comment),
        noise=None,  # It belongs to the old planes and impedances.
    )
