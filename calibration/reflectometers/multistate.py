"""The general multistate model: x, f and c are free in every state (Xu 1985, equation 5)."""

from functools import partial

import numpy as np

from calibration.reflectometers import circle_fit
from calibration.reflectometers.circle_fit import Layout, Terms
from calibration.reflectometers.standards import SHORTS_NEEDED
from calibration.solvers.problem import Method


def _pack(terms: Terms, phase: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    x, f, c = terms
    return np.concatenate([x, f.real, f.imag, c.real, c.imag], axis=-1), x[:, :0, 0]


def _unpack(own: np.ndarray, shared: np.ndarray, phase: np.ndarray) -> Terms:
    return own[..., :1], own[..., 1:2] + 1j * own[..., 2:3], own[..., 3:4] + 1j * own[..., 4:]


_LAYOUT = Layout(
    shorts=SHORTS_NEEDED["multistate"],
    start=lambda readings, gamma, phase: circle_fit.closed_form(readings, gamma, one_c=False),
    pack=_pack,
    unpack=_unpack,
    chain=lambda f, slopes: (slopes, slopes[..., :0]),
)

METHOD = Method(
    name="multistate",
    title="Multistate reflectometer",
    summary="One detector read in three or more states of any kind. A matched load and six offset shorts.",
    hardware="reflectometer",
    check=partial(circle_fit.check, _LAYOUT),
    solve=partial(circle_fit.solve, _LAYOUT),
    diagnose=partial(circle_fit.diagnose, _LAYOUT),
    # The positions are not needed. They are accepted so that one recipe serves both multistate models.
    options=frozenset({"piston_uncertainty", "piston_positions"}),
)
