"""Values that are possible but unlikely: most often a slip in the units."""

import re
from collections.abc import Iterator

import numpy as np
from numpy.polynomial.polynomial import polyval

from calibration.kits.kit import Kit
from calibration.kits.standard import KitStandard, UncertaintyTable
from measurements.units import format_hz, format_quantity

_UNITS = "Check the units: Keysight's terms 1 to 3 are 1,000 times the numbers that Rohde & Schwarz prints."
_ASSUMED_TOP_HZ = 9e9  # For a standard that states no useful upper limit.
_NO_LIMIT_HZ = 900e9  # Keysight writes 999 GHz for "no limit".


def check(kit: Kit) -> tuple[str, ...]:
    """Plain warnings about a kit and each of its standards. None stops the kit from being used."""
    found = [warning for standard in kit.standards for warning in check_standard(standard, kit.z0)]
    return (*kit.cautions, *_kit_warnings(kit), *found)


def check_standard(standard: KitStandard, z0: float) -> tuple[str, ...]:
    checks = (_data,) if standard.data is not None else (_polynomials, _offset, _load)
    reference = 1.0 if standard.cutoff_hz else z0
    problems = [problem for find in (*checks, _labels) for problem in find(standard, reference)]
    return tuple(f"“{standard.name}”: {problem}" for problem in problems)


def _kit_warnings(kit: Kit) -> Iterator[str]:
    if kit.z0 not in (50, 75) and not all(standard.cutoff_hz for standard in kit.standards):
        yield f"The system impedance is {kit.z0:g} Ω. Coaxial kits are nearly always 50 Ω or 75 Ω."
    if len({round(standard.cutoff_hz, -6) for standard in kit.standards if standard.data is None}) > 1:
        yield "The standards do not all have the same cutoff frequency. Give each its waveguide's cutoff."
    for short in kit.with_role("short"):
        for open_ in kit.with_role("open"):
            low, high = sorted((short.delay_s, open_.delay_s))
            if short.connectors == open_.connectors and low > 10e-12 and abs(high / low - 2) < 0.2:
                yield (
                    f"Of “{short.name}” and “{open_.name}”, one has about twice the other's delay. "
                    "Delays are one way, not there and back."
                )


def _band(standard: KitStandard) -> np.ndarray:
    low, high = standard.range_hz
    return np.linspace(low, high if high < _NO_LIMIT_HZ else max(_ASSUMED_TOP_HZ, 1.5 * low), 21)


def _polynomials(standard: KitStandard, reference: float) -> Iterator[str]:
    band = _band(standard)
    for label, terms, unit, tiny, usual in (
        ("capacitance", standard.capacitance, "F", 1e-18, 1e-12),
        ("inductance", standard.inductance, "H", 1e-16, 2e-9),
    ):
        drift = np.abs(polyval(band, terms) - terms[0]).max()
        if abs(terms[0]) > usual or 0 < abs(terms[0]) < tiny:
            yield (
                f"Its {label} is {format_quantity(terms[0], unit, 3)}, which no standard has. "
                "Check the units."
            )
        elif drift > max(usual / 10, 2 * abs(terms[0])):
            yield (
                f"Its {label} changes by {format_quantity(drift, unit, 3)} up to "
                f"{format_hz(band[-1])}. {_UNITS}"
            )
        elif all(terms[1:]) and drift < 5e-4 * abs(terms[0]) and band[-1] >= _ASSUMED_TOP_HZ:
            yield f"Its higher terms of {label} have almost no effect. {_UNITS}"


def _offset(standard: KitStandard, reference: float) -> Iterator[str]:
    delay, loss = standard.delay_s, standard.loss_ohm_per_s
    both_forms = (
        f"{format_quantity(delay, 's', 4)} ({format_quantity(standard.electrical_length_m, 'm', 4)} in air)"
    )
    if delay < 0:
        yield (
            f"Its delay is negative, {both_forms}. That is right only if it lies before the reference plane."
        )
    elif delay > (2e-9 if standard.ports == 1 else 50e-9) or 0 < delay < 1e-15:
        yield f"Its one-way delay is {both_forms}. Check the units."
    if loss and not delay:
        yield "It has a loss but no delay, so the loss has no effect."
    elif not standard.cutoff_hz and (loss > 200e9 or 0 < loss < 0.1e9):
        yield (
            f"Its loss is {loss / 1e9:.3g} GΩ/s, where 1 to 10 is usual. Check the units: "
            "dB/√GHz is not GΩ/s."
        )
    if abs((standard.offset_z0_ohm or reference) / reference - 1) > 0.1 and delay:
        yield (
            f"Its offset impedance is {standard.offset_z0_ohm:g} Ω in a {reference:g} Ω system. "
            "Is that meant?"
        )
    if standard.length_m and delay and not 0.999 <= standard.electrical_length_m / standard.length_m <= 12:
        yield (
            f"Its length, {format_quantity(standard.length_m, 'm', 4)}, does not fit its delay, {both_forms}."
        )
    if standard.role == "line" and not (delay or standard.length_m):
        yield "It has no length or delay, so it cannot be told from a flush thru."
    sexes = {connector.sex for connector in standard.connectors}
    if standard.role == "thru" and not delay and sexes in ({"male"}, {"female"}):
        yield "Both its ends have the same sex, so it is an adapter and cannot be flush. Give its delay."
    if standard.cutoff_hz and standard.role == "open":
        yield "An open waveguide radiates, so it is not an open. Use an offset short, or its measured data."


def _load(standard: KitStandard, reference: float) -> Iterator[str]:
    ohms = standard.resistance_ohm
    if ohms is not None and standard.role != "known" and abs(ohms / reference - 1) > 0.1:
        yield f"Its resistance is {ohms:g} Ω in a {reference:g} Ω system, so it is not a match."


def _data(standard: KitStandard, reference: float) -> Iterator[str]:
    assert standard.data is not None
    s = standard.data.s
    if (largest := np.abs(s).max()) > 1.02:
        yield (
            f"Its data reaches a magnitude of {largest:.3g}, which a passive standard cannot. Is it raw data?"
        )
    typical = np.median(np.abs(s[:, -1, 0]))
    if (
        typical > 0.5
        if standard.role in ("load", "match", "sliding-load", "isolation")
        else (typical < 0.3 and standard.role in ("short", "open", "reflect", "thru"))
    ):
        yield f"Its data has a magnitude near {typical:.2g}, unlike a {standard.role}. Is it the right file?"
    # Only near 0 Hz does an offset leave the sign alone.
    sign = {"open": 1, "short": -1}.get(standard.role, 0)
    if standard.data.frequency_hz[0] <= 100e6 and sign * s[0, 0, 0].real < -0.5:
        yield f"Its data starts like {'a short' if sign > 0 else 'an open'}. Are the two files swapped?"


def _labels(standard: KitStandard, reference: float) -> Iterator[str]:
    stated = standard.uncertainty
    largest = max(stated.values) if isinstance(stated, UncertaintyTable) else stated
    if largest and largest > 0.1:
        yield (
            f"Its uncertainty is {largest:g}. It should be linear, as in 0.002, not in dB, "
            "degrees or per cent."
        )
    if standard.max_hz < 1e5:
        yield f"Its range ends at {format_hz(standard.max_hz)}. Check the units."
    named = re.search(r"[(-]([mf])[)-]|\b(m|f)(?:ale|emale)\b", standard.name.lower())
    if (
        named
        and len(standard.connectors) == 1
        and (sex := standard.connectors[0].sex)[:1] not in ("", named[1] or named[2])
    ):
        yield (
            f"Its name suggests the other sex, but it is {sex}. Older Keysight kits name the test port's sex."
        )
