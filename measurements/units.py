"""Quantities as engineers type and read them."""

import math
import re

from measurements.errors import LabError

SPEED_OF_LIGHT = 299_792_458.0  # m/s
DB_PER_NEPER = 20 / math.log(10)

_EXPONENTS = {"f": -15, "p": -12, "n": -9, "µ": -6, "m": -3, "": 0, "k": 3, "M": 6, "G": 9, "T": 12}
_PREFIXES = {exponent: prefix for prefix, exponent in _EXPONENTS.items()}
_TYPED = _EXPONENTS | {"u": -6, "μ": -6, "c": -2, "K": 3, "g": 9, "t": 12}
_SPELLINGS = {"Ω": ("Ω", "ohms", "ohm")}
_QUANTITY = re.compile(r"([+-]?(?:\d+[.,]?\d*|[.,]\d+))(?:[eE]([+-]?\d{1,3}))?\s*(\S*)", re.ASCII)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


def parse_quantity(text: str, unit: str = "") -> float:
    """Read "2.4G", "2400 MHz", "2,4 GHz" or "2.4e9" as a number of ``unit``."""
    cleaned = " ".join(text.replace("−", "-").split())
    match = _QUANTITY.fullmatch(cleaned)
    prefix = _without_unit(match[3], unit) if match else None
    if match is None or prefix not in _TYPED:
        example = {"Hz": "2.4 GHz or 2.4e9", "s": "80 ps or 80e-12", "m": "15 mm or 0.015"}.get(unit, "1.5")
        raise LabError(
            f"Cannot read “{cleaned[:40]}”{f' as {unit}' if unit else ''}. Type it like {example}."
        )
    if _THOUSANDS.fullmatch(match[1]):
        whole, decimal = match[1].replace(",", ""), match[1].replace(",", ".")
        raise LabError(f"“{match[1]}” could mean {whole} or {decimal}. Type one of those.")
    # Nobody sweeps in millihertz, so "100m" and "100 mhz" are megahertz.
    exponent = 6 if (prefix, unit) == ("m", "Hz") else _TYPED[prefix]
    value = float(f"{match[1].replace(',', '.')}e{int(match[2] or 0) + exponent}")
    if not math.isfinite(value):
        raise LabError(f"“{cleaned[:40]}” is too large. Check its exponent.")
    return value


def _without_unit(suffix: str, unit: str) -> str:
    for spelling in (unit, *_SPELLINGS.get(unit, ())):
        if spelling and suffix.lower().endswith(spelling.lower()):
            return suffix[: -len(spelling)]
    return suffix


def format_quantity(value: float, unit: str, digits: int = 6) -> str:
    """Write 2.4e9 as "2.4 GHz", to at most ``digits`` significant digits."""
    if value == 0 or not math.isfinite(value):
        return f"{value + 0:g} {unit}"
    rounded = float(f"{value:.{digits}g}")
    exponent = min(max(3 * math.floor(math.log10(abs(rounded)) / 3), -15), 12)
    return f"{rounded / 10.0**exponent:.{max(digits, 3)}g} {_PREFIXES[exponent]}{unit}"


def format_hz(frequency_hz: float, digits: int = 6) -> str:
    return format_quantity(frequency_hz, "Hz", digits)
