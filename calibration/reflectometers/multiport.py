"""Six-ports, seven-ports and more: all detectors share one c (Xu 1985, equation 2)."""

from functools import partial

import numpy as np

from calibration.reflectometers import circle_fit
from calibration.reflectometers.circle_fit import Layout, Terms
from calibration.reflectometers.standards import SHORTS_NEEDED
from calibration.solvers.problem import Method


def _pack(terms: Terms, phase: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    x, f, c = terms
    return np.concatenate([x, f.real, f.imag], axis=-1), np.concatenate([c[:, 0].real, c[:, 0].imag], axis=-1)


def _unpack(own: np.ndarray, shared: np.ndarray, phase: np.ndarray) -> Terms:
    return own[..., :1], own[..., 1:2] + 1j * own[..., 2:], (shared[:, 0] + 1j * shared[:, 1])[:, None, None]


_LAYOUT = Layout(
    shorts=SHORTS_NEEDED["multiport"],
    start=lambda readings, gamma, phase: circle_fit.closed_form(readings, gamma, one_c=True),
    pack=_pack,
    unpack=_unpack,
    chain=lambda f, slopes: (slopes[..., :3], slopes[..., 3:]),
)

METHOD = Method(
    name="multiport",
    title="Multiport reflectometer",
    summary="Three or more detectors and a reference, read at once. A matched load and four offset shorts.",
    hardware="reflectometer",
    check=partial(circle_fit.check, _LAYOUT),
    solve=partial(circle_fit.solve, _LAYOUT),
    diagnose=partial(circle_fit.diagnose, _LAYOUT),
)
