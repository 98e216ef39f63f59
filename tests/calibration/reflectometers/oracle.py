"""The general multistate model fitted by scipy, one frequency at a time, with equal weights."""

import numpy as np
from scipy.optimize import least_squares


def _reading(p, gamma):
    return p[0] * abs(((p[1] + 1j * p[2]) * gamma + 1) / ((p[3] + 1j * p[4]) * gamma + 1)) ** 2


def _calibrate_state(readings, gamma):
    """The load comes first. The start is the closed form for shorts, with |c| taken to be small."""
    rho, shorts = readings[1:] / readings[0], gamma[1:]
    columns = [
        np.ones_like(rho),
        2 * shorts.real,
        -2 * shorts.imag,
        -2 * rho * shorts.real,
        2 * rho * shorts.imag,
    ]
    start = np.linalg.lstsq(np.transpose(columns), rho)[0]
    start[0] = readings[0]
    return least_squares(lambda p: _reading(p, gamma) - readings, start, method="lm").x


def _measure(states, raw):
    return complex(*least_squares(lambda g: _reading(states, complex(*g)) - raw, [0, 0], method="lm").x)


def fit_each_frequency(problem, raw):
    readings = np.stack([standard.measured for standard in problem.standards], axis=-1)
    gammas = np.stack([standard.definition[:, 0, 0] for standard in problem.standards], axis=-1)
    return np.array(
        [
            _measure(np.transpose([_calibrate_state(state, gamma) for state in point]), device)
            for point, gamma, device in zip(readings, gammas, raw, strict=True)
        ]
    )
