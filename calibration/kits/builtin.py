"""Kits that need no file."""

from calibration.kits.conventions import from_units
from calibration.kits.kit import Kit
from calibration.kits.standard import Connector, KitStandard
from measurements.units import SPEED_OF_LIGHT


def _ideal() -> Kit:
    standards = tuple(KitStandard(role.title(), role) for role in ("short", "open", "load", "thru"))
    return Kit(
        "Ideal", standards, description="Perfect, flush standards. Real ones differ more as frequency rises."
    )


def _keysight_85033e() -> Kit:
    """The coefficients are those quoted in scikit-rf's example "SOLT Calibration Standards Creation"."""
    plug, socket = Connector("3.5 mm", "male"), Connector("3.5 mm", "female")

    def reflect(role: str, **sheet: float) -> KitStandard:
        standard = KitStandard(role.title(), role, (plug,), max_hz=9e9, offset_z0_ohm=50.0)
        return from_units(standard, "keysight", sheet, 50.0)

    return Kit(
        "Keysight 85033E, plug",
        (
            reflect("short", l0=2.0765, l1=-108.54, l2=2.1705, l3=-0.01, delay=31.785, loss=2.36),
            reflect("open", c0=49.433, c1=-310.13, c2=23.168, c3=-0.15966, delay=29.243, loss=2.2),
            KitStandard("Load", "load", (plug,), max_hz=9e9, resistance_ohm=50.0),
            KitStandard("Thru", "thru", (plug, socket), max_hz=9e9, description="Flush: no adapter."),
        ),
        manufacturer="Keysight",
        description=(
            "Nominal definitions of the 3.5 mm plug standards. Check them against your kit's data sheet."
        ),
    )


def _wr90() -> Kit:
    width_m, height_m, shim_m = 0.02286, 0.01016, 0.010

    def standard(name: str, role: str, offset_m: float = 0.0) -> KitStandard:
        has_length = role in ("thru", "line")
        return KitStandard(
            name,
            role,
            (Connector("WR-90"),) * (2 if has_length else 1),
            min_hz=8.2e9,
            max_hz=12.4e9,
            delay_s=offset_m / SPEED_OF_LIGHT,
            cutoff_hz=SPEED_OF_LIGHT / (2 * width_m),
            height_ratio=height_m / width_m,
            length_m=offset_m if has_length else None,
        )

    return Kit(
        "WR-90, 10 mm shim",
        (
            standard("Short", "short"),
            standard("Offset short", "short", shim_m),
            standard("Load", "load"),
            standard("Thru", "thru"),
            standard("Line", "line", shim_m),
        ),
        description="Lossless X-band waveguide. Copy the kit and enter the length of your own shim.",
    )


BUILT_IN = {"ideal": _ideal(), "85033e": _keysight_85033e(), "wr90": _wr90()}
