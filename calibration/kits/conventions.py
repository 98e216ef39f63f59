"""A standard's coefficients in the units of each maker's data sheets."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from calibration.kits.errors import KitError
from calibration.kits.standard import KitStandard
from measurements.units import DB_PER_NEPER, SPEED_OF_LIGHT

Scales = dict[str, tuple[str, float]]  # Each value's unit as printed, and that unit in SI.


@dataclass(frozen=True)
class Convention:
    label: str
    scales: Scales

    @property
    def units(self) -> dict[str, str]:
        """The keys that ``to_units`` gives and ``from_units`` takes, with their units."""
        return {key: unit for key, (unit, _) in self.scales.items()}


_PER_HZ: Scales = {
    "c0": ("1e-15 F", 1e-15),
    "c1": ("1e-27 F/Hz", 1e-27),
    "c2": ("1e-36 F/Hz²", 1e-36),
    "c3": ("1e-45 F/Hz³", 1e-45),
    "l0": ("1e-12 H", 1e-12),
    "l1": ("1e-24 H/Hz", 1e-24),
    "l2": ("1e-33 H/Hz²", 1e-33),
    "l3": ("1e-42 H/Hz³", 1e-42),
}
_PER_GHZ: Scales = {
    "c0": ("fF", 1e-15),
    "c1": ("fF/GHz", 1e-24),
    "c2": ("fF/GHz²", 1e-33),
    "c3": ("fF/GHz³", 1e-42),
    "l0": ("pH", 1e-12),
    "l1": ("pH/GHz", 1e-21),
    "l2": ("pH/GHz²", 1e-30),
    "l3": ("pH/GHz³", 1e-39),
}
_BY_DELAY: Scales = {"delay": ("ps, one way", 1e-12), "loss": ("GΩ/s", 1e9)}
_BY_LENGTH: Scales = {"length": ("mm, one way", 1e-3 / SPEED_OF_LIGHT), "loss": ("dB/√GHz", 1.0)}

CONVENTIONS = {
    "keysight": Convention("Keysight", _PER_HZ | _BY_DELAY),
    "rs": Convention("Rohde & Schwarz", _PER_GHZ | _BY_LENGTH),
    "anritsu": Convention("Anritsu", _PER_HZ | _BY_LENGTH),
}


def to_units(standard: KitStandard, convention: str, z0: float) -> dict[str, float]:
    """The values to show in an editor. ``z0`` is the kit's system impedance."""
    scales = _scales(convention)
    loss = standard.loss_ohm_per_s
    if loss and "length" in scales:
        loss *= _db_per_loss(standard, z0)
    si = (*standard.capacitance, *standard.inductance, standard.delay_s, loss)
    # Fourteen digits hide the rounding of the scaling: what was typed as 49.433 shows as 49.433.
    return {
        key: float(f"{value / scale:.14g}")
        for (key, (_, scale)), value in zip(scales.items(), si, strict=True)
    }


def from_units(standard: KitStandard, convention: str, values: Mapping[str, float], z0: float) -> KitStandard:
    """``standard`` with a data sheet's coefficients, delay and loss. Those left out are zero."""
    scales = _scales(convention)
    if unknown := [key for key in values if key not in scales]:
        raise KitError(
            f"The standard “{standard.name}” has “{unknown[0]}”, which {CONVENTIONS[convention].label} data "
            f"sheets do not use. Choose from {', '.join(scales)}."
        )
    *terms, delay_s, loss = (
        float(f"{values.get(key, 0) * scale:.15g}") for key, (_, scale) in scales.items()
    )
    result = replace(standard, capacitance=tuple(terms[:4]), inductance=tuple(terms[4:]), delay_s=delay_s)
    if loss and "length" in scales:
        if not (db_per_loss := _db_per_loss(result, z0)):
            raise KitError(
                f"The standard “{standard.name}” has a loss but no length. Give its length, or no loss."
            )
        loss /= db_per_loss
    return replace(result, loss_ohm_per_s=loss)


def _scales(convention: str) -> Scales:
    if convention not in CONVENTIONS:
        raise KitError(f"The units “{convention}” are unknown. Choose one of {', '.join(CONVENTIONS)}.")
    return CONVENTIONS[convention].scales


def _db_per_loss(standard: KitStandard, z0: float) -> float:
    """Decibels at 1 GHz for each Ω/s: there and back for a one-port, and one way for a thru."""
    if standard.cutoff_hz:
        raise KitError(
            f"The standard “{standard.name}” is a lossy waveguide, whose loss is not in dB/√GHz. "
            "Use Keysight units."
        )
    passes = 2 if standard.ports == 1 else 1
    return DB_PER_NEPER * passes * standard.delay_s / (2 * (standard.offset_z0_ohm or z0))
