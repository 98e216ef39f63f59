"""S-parameters at real references, from the other ways in which files describe a network.

Each way gives the ports' voltages V and currents I for n independent drives. With v = V / √R and i = I √R,
S = (v − i)(v + i)⁻¹. That holds even where the network has no Z or Y matrix.
"""

import numpy as np

from measurements.formats.errors import FormatError

# Whether current (True) or voltage drives each port.
_CURRENT_DRIVEN = {"z": [True], "y": [False], "h": [True, False], "g": [False, True]}


def to_s(kind: str, matrices: np.ndarray, z0: np.ndarray) -> np.ndarray:
    """S from "s", "z", "y", "h" or "g" matrices (points, ports, ports). Normalised data has z0 = 1."""
    if kind == "s":
        return matrices
    ports = matrices.shape[-1]
    if kind in "hg" and ports != 2:
        raise FormatError(f"{kind.upper()}-parameters need two ports, but the file has {ports}.")
    by_current, drive = np.array(_CURRENT_DRIVEN[kind])[:, None], np.eye(ports)
    return _scattering(np.where(by_current, matrices, drive), np.where(by_current, drive, matrices), z0)


def at_real_references(
    s: np.ndarray, references: np.ndarray, waves: str, fallback: np.ndarray
) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """S, z0 and warnings, for data whose references (points, ports) are given point by point.

    Real, constant references are kept. Others are renormalised to ``fallback``, by the definition of
    ``waves``: "traveling", "pseudo" or "power".
    """
    if not (np.isfinite(references).all() and (references.real >= 0).all() and references.all()):
        raise FormatError("A port impedance is zero, negative or not a number. Export the data renormalised.")
    with np.errstate(all="ignore"):
        if np.allclose(references, references[0].real, rtol=1e-9, atol=0):
            return s, references[0].real, []
        z, drive = references[:, :, None], np.eye(s.shape[-1])
        if waves == "power":
            volts, amps = (z.conj() * drive + z * s) / np.sqrt(z.real), (drive - s) / np.sqrt(z.real)
        else:
            scale = np.sqrt(z) if waves == "traveling" else np.abs(z) / np.sqrt(z.real)
            volts, amps = scale * (drive + s), scale * (drive - s) / z
    ohms = ", ".join(dict.fromkeys(f"{value:g}" for value in fallback))
    warning = (
        "The file's port impedances are complex or vary with frequency, so its data was renormalised to "
        f"{ohms} Ω, taking it as {waves} waves."
    )
    return _scattering(volts, amps, fallback), fallback, [warning]


def _scattering(volts: np.ndarray, amps: np.ndarray, z0: np.ndarray) -> np.ndarray:
    root = np.sqrt(z0)[:, None]
    with np.errstate(all="ignore"):
        v, i = volts / root, amps * root
        try:
            return np.linalg.solve((v + i).mT, (v - i).mT).mT
        except np.linalg.LinAlgError:
            raise FormatError(
                "The data has no S-parameters at this reference impedance. Check the values."
            ) from None
