"""The offset-line model of a standard (Keysight application note 1287-11). Frequencies are (points,)."""

import numpy as np

from measurements.units import SPEED_OF_LIGHT

FREE_SPACE_OHM = 376.730313412


def coaxial_offset(
    frequency_hz: np.ndarray, delay_s: float, loss_ohm_per_s: float, offset_ohm: float
) -> tuple[np.ndarray, np.ndarray]:
    """γl and the line's impedance, with skin loss A that grows as r = √(f / 1 GHz).

    a = A t r / (2 Zo),  γl = a + j(ωt + a),  Zc = Zo + (1 − j) A r / (2ω)
    """
    omega, skin = 2 * np.pi * frequency_hz, loss_ohm_per_s * np.sqrt(frequency_hz / 1e9)
    nepers = skin * delay_s / (2 * offset_ohm)
    # At 0 Hz the line has no length, so its impedance does not matter.
    extra_ohm = np.divide(skin, 2 * omega, out=np.zeros_like(omega), where=omega > 0)
    return nepers + 1j * (omega * delay_s + nepers), offset_ohm + (1 - 1j) * extra_ohm


def waveguide_width(cutoff_hz: float, eps_eff: float = 1.0) -> float:
    """The broad wall, in metres, of a guide with that cutoff and filling."""
    return SPEED_OF_LIGHT / (2 * cutoff_hz * eps_eff**0.5)


def waveguide_offset(
    frequency_hz: np.ndarray, delay_s: float, loss_ohm_per_s: float, cutoff_hz: float, height_ratio: float
) -> np.ndarray:
    """γl of the TE10 mode. The delay t is length / c, and the loss A is c Rs(fc) / height.

    βl = ωt √(1 − (fc/f)²),  αl = (A t / η) √(f/fc) (1 + 2 (height/width) (fc/f)²) / √(1 − (fc/f)²)
    """
    below = (cutoff_hz / frequency_hz) ** 2
    dispersion = np.sqrt(1 - below)
    walls = below**-0.25 * (1 + 2 * height_ratio * below) / dispersion
    return delay_s * (loss_ohm_per_s * walls / FREE_SPACE_OHM + 2j * np.pi * frequency_hz * dispersion)


def line(
    gamma_l: np.ndarray, line_ohm: np.ndarray | float, reference_ohm: float
) -> tuple[np.ndarray, np.ndarray]:
    """S11 and S21 of a uniform line."""
    step, passage = (line_ohm - reference_ohm) / (line_ohm + reference_ohm), np.exp(-gamma_l)
    echoes = 1 - (step * passage) ** 2
    return step * (1 - passage**2) / echoes, passage * (1 - step**2) / echoes


def terminated(s11: np.ndarray, s21: np.ndarray, termination: np.ndarray) -> np.ndarray:
    """Γ of a termination, seen through a symmetric line."""
    return s11 + s21**2 * termination / (1 - s11 * termination)


def from_impedance(impedance: np.ndarray) -> np.ndarray:
    """Γ of a normalised impedance. For an admittance, negate the result."""
    return (impedance - 1) / (impedance + 1)


def load(resistor: complex, series: np.ndarray, shunt: np.ndarray, shunt_first: bool) -> np.ndarray:
    """Γ of a resistor with a series impedance and a shunt admittance, all normalised."""
    if shunt_first:
        return from_impedance((resistor + series) / (1 + shunt * (resistor + series)))
    return from_impedance(resistor / (1 + shunt * resistor) + series)
