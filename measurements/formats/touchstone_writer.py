"""Writes Touchstone 1.0 and 2.0, in hertz and at full precision."""

from collections.abc import Iterator

import numpy as np

from measurements.formats import assembly
from measurements.formats.errors import FormatError
from measurements.formats.notes import network_notes
from measurements.network import Network, NoiseParameters

_PAIRS_ON_A_LINE = 4


def version_1(network: Network) -> Iterator[bytes]:
    """Version 1 where it can hold the data, and version 2 where it would lose a reference or a mode."""
    noise = network.noise
    # Other readers know noise rows only by a fall in frequency.
    noise_hidden = noise is not None and noise.frequency_hz[0] >= network.frequency_hz[-1]
    if network.modes or np.ptp(network.z0) or noise_hidden:
        yield from version_2(network)
        return
    yield _lines(*_comments(network), _option_line(network, network.z0[0]))
    yield from _points(network)
    if noise is not None:
        yield _lines("! Noise: frequency, minimum figure in dB, optimum reflection and its angle, Rn / R")
        yield _noise_rows(noise, network.z0[0])


def version_2(network: Network) -> Iterator[bytes]:
    references, noise = _single_ended_references(network), network.noise
    head = ["[Version] 2.0", _option_line(network, references[0]), f"[Number of Ports] {network.ports}"]
    if network.ports == 2:
        head.append("[Two-Port Data Order] 21_12")
    head.append(f"[Number of Frequencies] {network.points}")
    if noise is not None:
        head.append(f"[Number of Noise Frequencies] {noise.frequency_hz.size}")
    head.append(f"[Reference] {' '.join(map(repr, references.tolist()))}")
    if network.modes:
        head.append(f"[Mixed-Mode Order] {' '.join(network.modes)}")
    yield _lines(*_comments(network), *head, "[Network Data]")
    yield from _points(network)
    if noise is not None:
        yield _lines("[Noise Data]") + _noise_rows(noise, 1.0)
    yield _lines("[End]")


def _single_ended_references(network: Network) -> np.ndarray:
    if not network.modes:
        return network.z0
    references = np.zeros(network.ports)
    for mode, z0 in zip(assembly.check_modes(network.modes, network.ports), network.z0, strict=True):
        ports, ohms = assembly.mode_ports(mode), z0 / assembly.mode_impedance_ratio(mode)
        if references[ports].any() and not np.allclose(references[ports], ohms, rtol=1e-12):
            raise FormatError(
                "Touchstone needs each differential reference to be four times the common one. Write CSV."
            )
        references[ports] = ohms
    return references


def _lines(*lines: str) -> bytes:
    return "".join(f"{line}\n" for line in lines).encode()


def _comments(network: Network) -> list[str]:
    return [f"! {line}" for line in network_notes(network)]


def _option_line(network: Network, ohms: float) -> str:
    return f"# Hz S {'RI' if network.has_phase else 'MA'} R {repr(float(ohms)).removesuffix('.0')}"


def _points(network: Network) -> Iterator[bytes]:
    ports = network.ports
    if ports <= 2:
        widths = [ports**2]
    else:
        widths = [min(_PAIRS_ON_A_LINE, ports - start) for start in range(0, ports, _PAIRS_ON_A_LINE)] * ports
    template = "%r " + "\n  ".join(" ".join(["%r %r"] * width) for width in widths) + "\n"
    s = network.s.mT if ports == 2 else network.s
    step = max(1, 2**14 // ports**2)
    for start in range(0, network.points, step):
        part = s[start : start + step]
        pairs = np.array(part if network.has_phase else np.abs(part), dtype=complex, order="C").view(float)
        rows = np.column_stack([network.frequency_hz[start : start + step], pairs.reshape(len(part), -1)])
        yield (template * len(rows) % tuple(rows.ravel().tolist())).encode()


def _noise_rows(noise: NoiseParameters, ohms: float) -> bytes:
    polar = np.abs(noise.optimum_reflection), np.angle(noise.optimum_reflection, deg=True)
    rows = np.column_stack([noise.frequency_hz, noise.minimum_figure_db, *polar, noise.resistance_ohm / ohms])
    return _lines(*(" ".join(map(repr, row)) for row in rows.tolist()))
